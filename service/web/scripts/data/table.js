// From a file to the series that is sent.

import { read } from "../api.js";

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

/** The reply of /v1/read. Unless `options` has an `id`, a long table is split by the columns that seem to be one. */
export async function readTable(body, options, signal) {
  try {
    return await readAndSplit(body, { ...options, lines: true, labels: true }, signal);
  } catch (error) {
    const open = Object.entries(localHabits()).find(([name]) => error.pointsAt?.(`/${name}`) && !(name in options));
    if (!open) throw error;
    const [name, [value, note]] = open;
    const table = await readTable(body, { ...options, [name]: value }, signal);
    table.warnings.unshift({ message: `${note} You can change that under “How the file is read”.` });
    return table;
  }
}

async function readAndSplit(body, options, signal) {
  const table = await read(body, options, signal);
  if (table.possible_id && !options.id) return read(body, { ...options, id: table.possible_id }, signal);
  return { ...table, warnings: table.warnings.filter(({ code }) => code !== "possible_id") };
}

/** The ids of one log all run to its last value: one with no rows of late has sold nothing. */
function endOfLog(table) {
  const valued = ({ series: { time = [], values } }) =>
    time.filter((_, row) => Object.values(values).some((column) => column[row] !== null));
  const later = (latest, time) => (latest >= time ? latest : time);
  return (table.end ??= table.groups.flatMap(valued).reduce(later, undefined));
}

/** The chosen columns as {series, lines}. `axis` has the other fields, where `time: undefined` drops the times. */
export function select(table, { group, names, inputs }, axis) {
  const { series, lines } = table.groups?.[group] ?? table;
  const columns = (chosen) => Object.fromEntries(chosen.map((name) => [name, series.values[name]]));
  // With inputs, the last rows that have no values are the future.
  const withInputs = inputs.length > 0 && { inputs: columns(inputs), trim: true };
  const until = table.groups && ["sum", "count"].includes(axis.resample) ? endOfLog(table) : undefined;
  const fields = Object.entries({ time: series.time, values: columns(names), ...axis, until, ...withInputs });
  return { series: Object.fromEntries(fields.filter(([, value]) => value !== undefined)), lines };
}
