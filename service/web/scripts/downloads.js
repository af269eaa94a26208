// Saving results as files.

import { onGrid } from "./data/timeline.js";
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

export function saveForecast({ reply: { forecast, series_names: names } }) {
  const levels = Object.keys(forecast.series[names[0]].intervals);
  const rows = names.flatMap((name) => {
    const { mean, median = mean, sd, intervals } = forecast.series[name];
    const columns = [mean, median, sd, ...levels.flatMap((level) => [intervals[level].lower, intervals[level].upper])];
    return forecast.time.map((time, step) => [name, time, ...columns.map((values) => values[step])]);
  });
  const bounds = levels.flatMap((level) => [`lower_${level}`, `upper_${level}`]);
  saveCsv("forecast.csv", [["series", "time", "mean", "median", "sd", ...bounds], ...rows]);
}

export function saveFit({ request, reply, timeline, fitted }) {
  const rows = reply.series_names.flatMap((name) => {
    const { mean, median = mean } = reply[fitted].series[name];
    const outliers = new Set(reply.outliers?.filter(({ series }) => series === name).map(({ index }) => index));
    const scores = reply.residuals[name].standardized;
    return onGrid(timeline, request.series, name).map((value, row) => [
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
