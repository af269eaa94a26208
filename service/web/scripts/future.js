// The inputs of the steps ahead, for a file that does not end with rows for them.

import { Problem } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { count, number } from "./format.js";

const fields = () => [...byId("future-values").querySelectorAll("textarea")];

/** A field for each of `inputs`, which keeps what was typed in it. */
export function showFutureFields(inputs) {
  const kept = new Map(fields().map((field) => [field.dataset.input, field.parentElement]));
  const field = (name) =>
    element(
      "label",
      {},
      `Next values of ${name}`,
      element("textarea", { "data-input": name, rows: 2, placeholder: "As the last" }),
    );
  if (JSON.stringify([...kept.keys()]) !== JSON.stringify(inputs)) {
    fill(
      byId("future-values"),
      inputs.map((name) => kept.get(name) ?? field(name)),
    );
  }
  byId("future-values").hidden = !inputs.length;
}

/** The numbers typed, by input. */
export const typedFuture = () =>
  Object.fromEntries(
    fields().map(({ dataset: { input }, value }) => {
      const words = value.split(/[\s,;]+/).filter(Boolean);
      const bad = words.find((word) => !Number.isFinite(Number(word)));
      if (bad) throw new Problem({ detail: `“${bad}” among the next values of ${input} is not a number.` });
      return [input, words.map(Number)];
    }),
  );

/** {future, notes}: the request's field, or undefined if the file has those rows, and what was assumed for it. */
export function futureOf(series, { typed, horizon }) {
  const notes = [];
  const columns = Object.entries(typed).map(([name, values]) => {
    const last = values.at(-1) ?? latest(series.inputs[name], series.time);
    if (values.length < horizon) {
      const steps = values.length ? `the last ${count(horizon - values.length, "step")}` : "all steps ahead";
      notes.push(
        `${name} is taken to stay at ${number(last, 6)} for ${steps}. Give its next values under “More columns”.`,
      );
    }
    return [name, Array.from({ length: horizon }, (_, step) => values[step] ?? last)];
  });
  return { future: columns.length ? { inputs: Object.fromEntries(columns) } : undefined, notes };
}

/** The file's rows may be in any order. */
function latest(values, time) {
  let found = -1;
  for (const [row, value] of values.entries())
    if (value !== null && (found < 0 || !(time?.[row] < time?.[found]))) found = row;
  return values[found] ?? null;
}
