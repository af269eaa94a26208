// All of a file's series, forecast as batches.

import { Problem, stream } from "./api.js";
import { select } from "./data/table.js";
import { requestOf } from "./forecasting.js";
import { futureOf } from "./future.js";
import { explained, withControls } from "./wording.js";

// These keep a request well within the service's limit on a body.
const [MOST_ITEMS, MOST_ROWS] = [5000, 500_000];
const LONGEST_SKETCHED = 5000;
const ROWS_IN_A_SKETCH = 60;

/** The file's series, as {label, id, choice}. `choice` is what `select` takes. Columns chosen together stay so. */
export function seriesOf(table, { names, inputs }) {
  const columnsOf = ({ values }) => Object.keys(values).filter((name) => !inputs.includes(name));
  return (table.groups ?? [table]).flatMap(({ id, series }, group) => {
    const sets = names.length > 1 ? [names] : columnsOf(series).map((name) => [name]);
    return sets.map((set) => ({
      label: [id, (id === undefined || sets.length > 1) && set.join(", ")].filter(Boolean).join(" / "),
      id,
      choice: { group, names: set, inputs },
    }));
  });
}

/** One of the file's series with the settings on show, as {series, future, lines}. */
export function itemOf({ table, axis, settings }, choice) {
  const { series, lines } = select(table, choice, axis);
  return { series, lines, future: futureOf(series, settings).future };
}

/** Gives each entry that has none an `outcome`, {forecast, recent, notes} or {failure}, and calls `onOutcome`. */
export async function forecastAll(entries, file, onOutcome, signal) {
  const waiting = entries.filter(({ outcome }) => !outcome);
  for (const part of inParts(waiting.map((entry) => ({ entry, ...itemOf(file, entry.choice) })))) {
    const items = part.map(({ series, future, lines }) => ({
      series,
      future,
      include: ["forecast.series", ...(lines.length <= LONGEST_SKETCHED ? ["observed"] : [])],
    }));
    const defaults = requestOf(file.settings);
    for await (const { index, result, error } of stream("batch", { defaults, items }, signal)) {
      const { entry, lines } = part[index];
      entry.outcome = error ? { failure: explained(error.errors[0], lines) } : kept(result, entry.choice.names[0]);
      onOutcome(entry);
    }
    if (part.some(({ entry }) => !entry.outcome)) throw new Problem({ detail: "The answer was cut short." });
  }
}

const kept = ({ forecast, observed, warnings }, name) => ({
  forecast,
  recent: observed?.values[name]?.slice(-ROWS_IN_A_SKETCH) ?? [],
  notes: warnings.map(({ message }) => withControls(message)),
});

function* inParts(selections) {
  let [part, rows] = [[], 0];
  for (const selection of selections) {
    if (part.length === MOST_ITEMS || (part.length && rows + selection.lines.length > MOST_ROWS)) {
      yield part;
      [part, rows] = [[], 0];
    }
    part.push(selection);
    rows += selection.lines.length;
  }
  if (part.length) yield part;
}
