// Requests to the service.

import { askForKey, storedKey } from "./key.js";

const MOST_RETRIES = 3;

export const addressOf = (route) => new URL(route, document.baseURI).href;

/** A refusal, by the service or by the page. `errors` are {pointer, message}. */
export class Problem extends Error {
  constructor({ detail, code, errors }) {
    super(detail);
    this.code = code;
    this.errors = errors ?? [{ pointer: "", message: detail }];
  }

  pointsAt(prefix) {
    return this.errors.some(({ pointer }) => pointer.startsWith(prefix));
  }
}

export const post = (operation, request, signal) =>
  send(`v1/${operation}`, JSON.stringify(request), "application/json", signal);

export const read = (file, options, signal) =>
  send(`v1/read?${new URLSearchParams(options)}`, file, "application/octet-stream", signal);

async function send(route, body, type, signal) {
  for (let retries = 0; ;) {
    const key = storedKey();
    const headers = { "Content-Type": type, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(addressOf(route), { method: "POST", headers, body, signal }).catch(() => {
      signal.throwIfAborted();
      throw new Problem({ detail: "The service did not answer. Check that it is running, and try again." });
    });
    if (response.status === 401) {
      if (!(await askForKey(key))) throw new Problem({ detail: "This service needs an API key." });
    } else if (response.status === 503 && retries++ < MOST_RETRIES) {
      const seconds = Number(response.headers.get("Retry-After")) || 1;
      await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    } else {
      return bodyOf(response, signal);
    }
  }
}

async function bodyOf(response, signal) {
  const body = await response.json().catch(() => null);
  signal.throwIfAborted();
  if (response.ok && body) return body;
  // A proxy's error page is no problem document.
  throw new Problem(body?.errors ? body : { detail: `The answer could not be read (status ${response.status}).` });
}
