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

const PARTS = {
  trend: "Trend",
  calendar: "Calendar",
  holidays: "Holidays",
  changes: "Changes",
  remainder: "Remainder",
};
const STEPS_A_DAY = {
  PT1M: 1440,
  PT5M: 288,
  PT15M: 96,
  PT30M: 48,
  PT1H: 24,
  P1D: 1,
  B: 5 / 7,
  P1W: 1 / 7,
  P1M: 12 / 365.25,
  P3M: 4 / 365.25,
};
const SEASONS = [
  [1, "Time of day"],
  [7, "Time of week"],
  [365.25, "Time of year"],
];

/** A component's name in words. Events and inputs keep their own. */
export function partName(key, frequency) {
  const [, period] = /^seasonal_([\d.]+)$/.exec(key) ?? [];
  if (!period) return Object.hasOwn(PARTS, key) ? PARTS[key] : key.replace(/^(events|inputs)\./, "");
  const days = period / STEPS_A_DAY[frequency];
  return SEASONS.find(([length]) => Math.abs(days / length - 1) < 0.01)?.[1] ?? `Season of ${period} steps`;
}

export function stampWithDay(time) {
  const day = new Date(String(time).slice(0, 10));
  return /^\d{4}-\d\d-\d\d/.test(time) ? `${day.toUTCString().slice(0, 3)} ${stamp(time)}` : stamp(time);
}

/** The first step that has a forecast. Closed steps have none. */
export const firstOpen = ({ intervals }) =>
  Math.max(
    intervals[95].upper.findIndex((end) => end !== null),
    0,
  );

/** A fit's centre, less the rows whose band is far wider than usual and than the data: those can be wild. */
export function informative(fit, data) {
  const { lower, upper } = fit.intervals[95];
  const widths = upper.map((end, row) => (end == null ? null : end - lower[row]));
  const [sorted, values] = [widths, data].map((each) => Float64Array.from(present(each)).sort());
  const widest = Math.max(VAGUE_WIDTH * sorted[sorted.length >> 1], values.at(-1) - values[0]);
  return centre(fit).map((value, row) => ((widths[row] ?? Infinity) > widest ? null : value));
}
