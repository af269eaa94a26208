// The request as code to paste.

import { addressOf } from "./api.js";
import { hasOffset } from "./data/timeline.js";
import { compact } from "./format.js";
import { storedKey } from "./key.js";

const LONGEST_INLINE = 20_000;
const PYTHON = new Map([
  [null, "None"],
  [true, "True"],
  [false, "False"],
]);

const pythonScalar = (value) => PYTHON.get(value) ?? JSON.stringify(value);
const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The run's request, with `start` and `frequency` in place of the times where that is sure to mean the same. */
export function shortRequest({ request, reply: { frequency }, timeline }) {
  const { time, ...rest } = request.series;
  const onGrid = time?.length === timeline.rows && time.every((stamp, row) => stamp === timeline.stamps[row]);
  return onGrid && !rest.resample && followsFromStart(time, frequency)
    ? { ...request, series: { start: time[0], frequency, ...rest } }
    : request;
}

/** Rounding, changes of offset and the day that a month's step lands on are learned from all the stamps. */
function followsFromStart(time, frequency) {
  if (typeof time[0] === "number") return Number.isInteger(frequency) && time.every(Number.isInteger);
  if (typeof frequency !== "string" || hasOffset(time[0])) return false;
  return !/^P\d+[MY]/.test(frequency) || time.every((stamp) => stamp.length <= 7 || stamp.endsWith("-01"));
}

export const needsFile = (request) => JSON.stringify(request).length > LONGEST_INLINE;

export function curl(request) {
  const lines = [
    `curl ${shellWord(addressOf("v1/forecast"))}`,
    "-H 'Content-Type: application/json'",
    storedKey() && '-H "Authorization: Bearer $STATECAST_API_KEY"',
    needsFile(request) ? "--data-binary @request.json" : `-d ${shellWord(compact(request))}`,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

export function python(request, name) {
  const fromFile = needsFile(request);
  const imports = [fromFile && "import json\n", storedKey() && "import os\n"].filter(Boolean).join("");
  const key = storedKey() ? ', api_key=os.environ["STATECAST_API_KEY"]' : "";
  const argument = ([field, value]) =>
    `    ${field}=${compact(value, { spell: pythonScalar, unit: "    " }, "    ")},\n`;
  const call = fromFile
    ? 'with open("request.json", encoding="utf-8") as file:\n    reply = client.forecast(**json.load(file))'
    : `reply = client.forecast(\n${Object.entries(request).map(argument).join("")})`;
  return [
    `${imports && `${imports}\n`}from statecast import Client\n`,
    `client = Client(${pythonScalar(addressOf(".").replace(/\/$/, ""))}${key})`,
    call,
    `print(reply["forecast"]["series"][${pythonScalar(name)}]["mean"])`,
  ].join("\n");
}
