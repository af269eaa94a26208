// From a file to the series that is sent.

import { Problem, read } from "../api.js";

const repeatsTimes = (table) => table.warnings.some(({ code }) => code === "times_repeat");

/** What to assume where the file does not show it: the habit of the browser's language. */
function localHabits() {
  const dayfirst =
    new Intl.DateTimeFormat().formatToParts().find(({ type }) => type === "day" || type === "month").type === "day";
  const decimal = (1.5).toLocaleString().includes(",") ? "comma" : "point";
  return {
    dayfirst: [
      dayfirst,
      `The dates could be read two ways, and were read with the ${dayfirst ? "day" : "month"} first.`,
    ],
    decimal: [decimal, `The numbers could be read two ways, and were read with a decimal ${decimal}.`],
  };
}

/** The reply of /v1/read. With `split`, a long table is split by a text column that makes its times distinct. */
export async function readTable(body, options, split, signal) {
  try {
    return await readAndSplit(body, options, split, signal);
  } catch (error) {
    const open = Object.entries(localHabits()).find(([name]) => error.pointsAt?.(`/${name}`) && !(name in options));
    if (!open) throw error;
    const [name, [value, note]] = open;
    const table = await readTable(body, { ...options, [name]: value }, split, signal);
    table.warnings.unshift({ message: `${note} You can change that under “How the file is read”.` });
    return table;
  }
}

async function readAndSplit(body, options, split, signal) {
  const table = await read(body, options, signal);
  if (!split || !repeatsTimes(table)) return table;
  for (const { name } of table.columns.filter(({ kind }) => kind === "text").slice(0, 3)) {
    const { groups, ...rest } = await read(body, { ...options, id: name }, signal).catch(() => ({}));
    signal.throwIfAborted();
    const times = groups?.[0].series.time ?? [];
    if (times.length > 2 && new Set(times).size === times.length) return { groups, ...rest };
  }
  return table;
}

/** The chosen columns as {series, future}. With inputs, the last rows that have no values are the future. */
export function select(table, { group, names, inputs }) {
  const { time, values } = table.series ?? table.groups[group].series;
  const length = values[names[0]].length;
  const past = inputs.length
    ? 1 + values[names[0]].findLastIndex((_, row) => names.some((name) => values[name][row] !== null))
    : length;
  const columns = (chosen, from, to) => Object.fromEntries(chosen.map((name) => [name, values[name].slice(from, to)]));
  const series = { ...(time && { time: time.slice(0, past) }), values: columns(names, 0, past) };
  if (!inputs.length) return { series, rows: past };
  if (past === length) {
    const detail =
      "A forecast needs the inputs' future values. " +
      "End the file with rows that have inputs but no values, or untick the inputs.";
    throw new Problem({ detail });
  }
  return {
    series: { ...series, inputs: columns(inputs, 0, past) },
    rows: past,
    futureRows: length - past,
    future: (horizon) => ({ inputs: columns(inputs, past, past + horizon) }),
  };
}
