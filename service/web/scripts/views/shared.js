// What several views need of a run.

import { stamp } from "../format.js";

const MOST_ROWS_AT_FIRST = 1000;
const VAGUE_WIDTH = 5; // times the usual width of a band

/** Chart options that put the rows, and `steps` of the forecast, along x. A long series opens at its end. */
export function overTime({ stamps, x, dated, rows }, steps = 0) {
  const recent = Math.max(6 * steps, 400);
  const view = rows > Math.max(MOST_ROWS_AT_FIRST, recent) ? [x[rows - recent], x[rows + steps - 1]] : null;
  return { x: x.slice(0, rows + steps), dated, view, heading: (row) => stamp(stamps[row]) };
}

/** Under a transform, the median is what lies midway in the bands, and the mean may not exist. */
export const centre = (estimate) => estimate.median ?? estimate.mean;

/** An ensemble of several series is one ensemble for each. */
export const modelOf = ({ model }, name) => model.by_series?.[name] ?? model;

export const onlySeries = (series, name) => ({ ...series, values: { [name]: series.values[name] } });

export const present = (values) => values.filter((value) => value != null);

/** A fit's centre, less the rows whose band is far wider than usual and than the data: those can be wild. */
export function informative(fit, data) {
  const { lower, upper } = fit.intervals[95];
  const widths = upper.map((end, row) => (end == null ? null : end - lower[row]));
  const [sorted, values] = [widths, data].map((each) => Float64Array.from(present(each)).sort());
  const widest = Math.max(VAGUE_WIDTH * sorted[sorted.length >> 1], values.at(-1) - values[0]);
  return centre(fit).map((value, row) => ((widths[row] ?? Infinity) > widest ? null : value));
}
