// The service names an option in backticks, as `name` or `name=value`. Here that becomes the control with that
// `data-option`, and a sentence of advice that no control can follow is left out. The command does the same, in
// cli/forecasting/messages.py.

import { withDurations } from "./format.js";

const OPTION = /`([a-z_.]+)(?:=([^`]+))?`(?:: true or false)?/g;
const REQUESTS_ONLY = /\/v1\/|\bfit\.max_/;
// A full stop inside a user's quoted text ends no sentence.
const SENTENCE = /(?:(?<!\w)'[^']*'|"[^"]*"|.)+?(?:\.(?: (?=[A-Z`])|$)|$)/gs;

const controlOf = (option) => document.querySelector(`[data-option="${option}"]`);

/** A message `aboutModel` may also name the fields of its spec, which the JSON editor takes. */
export function withControls(message, aboutModel = false) {
  const canFollow = (sentence) =>
    (aboutModel || [...sentence.matchAll(OPTION)].every(([, name]) => controlOf(name))) &&
    !REQUESTS_ONLY.test(sentence);
  const [fault = "", ...advice] = message.match(SENTENCE) ?? [];
  const kept = [fault, ...advice.filter(canFollow)].join("").trimEnd();
  if (aboutModel) return kept;
  const worded = kept
    .replace('send "outliers": {}', "give `outliers=skip`")
    .replace(/\b([Gg])ive(?= `)/g, (_, first) => (first === "G" ? "Set" : "set"));
  return withDurations(worded.replace(OPTION, (whole, name, value) => (controlOf(name) ? named(name, value) : whole)));
}

function named(option, value) {
  const control = controlOf(option);
  const label = [...control.childNodes].find((node) => node.nodeType === Node.TEXT_NODE && node.data.trim()).data;
  const choice = [...control.querySelectorAll("option")].find((each) => each.value === value)?.text ?? value;
  return `“${label.trim()}${choice && choice !== "true" ? `: ${choice}` : ""}”`;
}

/** The first value that a problem suggests for an option. */
export const advised = ({ errors }, option) =>
  [...errors[0].message.matchAll(OPTION)].find(([, name, value]) => name === option && value)?.[2];

/** An error in the page's words, with its line of the file. `lines` are those of the rows that were sent. */
export function explained({ pointer = "", message }, lines = []) {
  const path = pointer.replace(/^\/(defaults|items\/\d+)/, "");
  const text = withControls(message, path.startsWith("/model/"));
  if (!path.startsWith("/series") && !text.includes("(time ")) return text;
  // The service counts rows from 0. One that has a time is named by that, since the rows may have moved.
  const placed = text.replace(/\brow (\d+)(?: \(time (.+?)\))?/g, (whole, row, time) =>
    time ? `time ${time}` : row < lines.length ? `row ${lines[row]}` : whole,
  );
  const line = lines[/^\/series\/(?:time|(?:values|inputs)\/[^/]*)\/(\d+)$/.exec(path)?.[1]];
  return line ? `Row ${line}: ${placed}` : placed;
}
