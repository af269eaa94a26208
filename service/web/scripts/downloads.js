// Saving results as files.

import { stepsAhead } from "./data/timeline.js";
import { element } from "./dom.js";

/** A spreadsheet runs text that begins like a formula, unless an apostrophe comes first. */
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^(\s*[=+\-@]|[\t\r\n])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function save(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// The byte order mark tells Excel that the text is UTF-8.
const saveCsv = (name, rows) =>
  save(name, "text/csv", `\ufeff${rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("")}`);

export const saveJson = (name, value) => save(name, "application/json", JSON.stringify(value));

const endsOf = (intervals, levels) => levels.flatMap((level) => [intervals[level].lower, intervals[level].upper]);

const boundsOf = (levels) => levels.flatMap((level) => [`lower_${level}`, `upper_${level}`]);

/** One table of forecasts, each {id, forecast, nowcast}. The column `id` is there for a long table. */
function saveTable(name, parts) {
  const levels = Object.keys(Object.values(parts[0].forecast.series)[0].intervals);
  const rows = parts.flatMap((part) =>
    Object.keys(part.forecast.series).flatMap((series) =>
      stepsAhead(part, series).map(({ time, step, estimate: { mean, median = mean, sd, intervals } }) => {
        const columns = [mean, median, sd, ...endsOf(intervals, levels)];
        return [part.id, series, time, ...columns.map((values) => values[step])];
      }),
    ),
  );
  const table = [["id", "series", "time", "mean", "median", "sd", ...boundsOf(levels)], ...rows];
  saveCsv(name, parts[0].id === undefined ? table.map((row) => row.slice(1)) : table);
}

export const saveForecast = ({ reply: { forecast, nowcast } }) => saveTable("forecast.csv", [{ forecast, nowcast }]);

export const saveForecasts = (entries) =>
  saveTable(
    "forecasts.csv",
    entries.filter(({ outcome }) => outcome?.forecast).map(({ id, outcome: { forecast } }) => ({ id, forecast })),
  );

/** A column for each label, which is empty in a sum over it. */
export function saveHierarchy({ time, nodes }) {
  const [names, levels] = [Object.keys(nodes.at(-1).labels), Object.keys(nodes[0].forecast.intervals)];
  const rows = nodes.flatMap(({ labels, forecast: { mean, sd, intervals } }) => {
    const columns = [mean, sd, ...endsOf(intervals, levels)];
    const own = names.map((name) => (Object.hasOwn(labels, name) ? labels[name] : ""));
    return time.map((when, step) => [...own, when, ...columns.map((values) => values[step])]);
  });
  saveCsv("reconciled.csv", [[...names, "time", "mean", "sd", ...boundsOf(levels)], ...rows]);
}

export function saveFit({ reply, timeline, fitted }) {
  const rows = reply.series_names.flatMap((name) => {
    const { mean, median = mean } = reply[fitted].series[name];
    const outliers = new Set(reply.outliers?.filter(({ series }) => series === name).map(({ index }) => index));
    const scores = reply.residuals[name].standardized;
    return reply.observed.values[name].map((value, row) => [
      name,
      timeline.stamps[row],
      value,
      median[row],
      scores[row],
      Number(outliers.has(row)),
    ]);
  });
  saveCsv("fit.csv", [["series", "time", "value", "fit", "standardized_residual", "outlier"], ...rows]);
}
