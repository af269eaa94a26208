// What several views need of a run.

import { stamp } from "../format.js";

/** The chart options that put a run's rows, and with `steps` its forecast too, along the x axis. */
export function overTime({ stamps, x, dated, rows }, steps = 0) {
  return { x: x.slice(0, rows + steps), dated, heading: (row) => stamp(stamps[row]) };
}

/** Under a transform, the median is what lies midway in the bands, and the mean may not exist. */
export const centre = (estimate) => estimate.median ?? estimate.mean;

/** An ensemble of several series is one ensemble for each. */
export const modelOf = ({ model }, name) => model.by_series?.[name] ?? model;

export const onlySeries = (series, name) => ({ ...series, values: { [name]: series.values[name] } });

export const present = (values) => values.filter((value) => value != null);
