// The API key, asked for when the service wants one.

import { byId, confirmed } from "./dom.js";
import { remembered } from "./storage.js";

const key = remembered("sessionStorage", "statecast.key");
let asking = null;

export const storedKey = key.get;

/** Resolves to whether a key was given. Requests that are refused together share one prompt. */
export function askForKey(refusedKey) {
  asking ??= ask(refusedKey).finally(() => (asking = null));
  return asking;
}

async function ask(refusedKey) {
  byId("key-refused").hidden = !refusedKey;
  const given = await confirmed(byId("key-dialog"));
  if (given) key.set(byId("key").value.trim());
  byId("key").value = "";
  return given;
}
