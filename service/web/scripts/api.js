// Requests to the service.

import { askForKey, storedKey } from "./key.js";

const MOST_RETRIES = 3;
const JSON_TYPE = "application/json";

export const addressOf = (route) => new URL(route, document.baseURI).href;

/** A refusal, by the service or by the page. `errors` are {pointer, message}, and may come with the `lines` sent. */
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

export const post = async (operation, request, signal) =>
  bodyOf(await send(`v1/${operation}`, JSON.stringify(request), { "Content-Type": JSON_TYPE }, signal), signal);

export const get = async (route, signal) => bodyOf(await send(`v1/${route}`, undefined, {}, signal), signal);

/** An option may be an array, for one that is repeated. */
export async function read(file, options, signal) {
  const query = Object.entries(options).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const headers = { "Content-Type": "application/octet-stream" };
  return bodyOf(await send(`v1/read?${new URLSearchParams(query)}`, file, headers, signal), signal);
}

/** The results of a batch, as they finish. */
export async function* stream(operation, request, signal) {
  const headers = { "Content-Type": JSON_TYPE, Accept: "application/x-ndjson" };
  const response = await send(`v1/${operation}`, JSON.stringify(request), headers, signal);
  if (!response.ok) await bodyOf(response, signal);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { done, value } = await reader.read().catch(() => noAnswer(signal));
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

function noAnswer(signal) {
  signal.throwIfAborted();
  throw new Problem({ detail: "The service did not answer. Check that it is running, and try again." });
}

async function send(route, body, ownHeaders, signal) {
  for (let retries = 0; ;) {
    const key = storedKey();
    const headers = { ...ownHeaders, ...(key && { Authorization: `Bearer ${key}` }) };
    const options = { method: body === undefined ? "GET" : "POST", headers, body, signal };
    const response = await fetch(addressOf(route), options).catch(() => noAnswer(signal));
    if (response.status === 401) {
      if (!(await askForKey(key))) throw new Problem({ detail: "This service needs an API key." });
    } else if (response.status === 503 && retries++ < MOST_RETRIES) {
      const seconds = Number(response.headers.get("Retry-After")) || 1;
      await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    } else {
      return response;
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
