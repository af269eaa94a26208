// What several views need of a run.

import { stamp } from "../format.js";

const MOST_ROWS_AT_FIRST = 1000;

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
