// The axes' look, labels and range.

import { number } from "../format.js";
import { colour } from "../theme.js";
import { visible } from "./layers.js";

const [MINUTE, DAY] = [60, 86_400];
// For ticks at least this many seconds apart: the label, then the label at a new year, month and day.
const DATE_LABELS = [
  [365 * DAY, "{YYYY}"],
  [28 * DAY, "{MMM}", "\n{YYYY}"],
  [DAY, "{D} {MMM}", "\n{YYYY}"],
  [MINUTE, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}"],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}"],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}"],
].map((row) => [...row, ...new Array(8 - row.length).fill(null), 1]);
const SHORT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 6 });

const valueLabel = (value) =>
  Math.abs(value) >= 1e6 && Math.abs(value) < 1e15 ? SHORT.format(value) : number(value, 8);

export function axes({ dated, log, xLabel, height }) {
  const font = `12px ${getComputedStyle(document.body).fontFamily}`;
  const shared = { font, labelFont: font, stroke: () => colour("muted"), ticks: { show: false } };
  const grid = { stroke: () => colour("grid"), width: 1 };
  const labelled = (label) => (_, ticks) => ticks.map(label);
  // Years and row numbers take no thousands separator.
  const across = dated ? DATE_LABELS : labelled((tick) => String(Number(tick.toPrecision(12))));
  const up = log
    ? {
        incrs: [1, 2, 5, 10, 20, 50],
        values: labelled((power) => (Math.abs(power) > 6 || power < -4 ? `1e${power}` : number(10 ** power))),
      }
    : { values: labelled(valueLabel) };
  const width = (_, labels) => Math.max(52, 14 + 7.5 * Math.max(...(labels ?? []).map((label) => label.length)));
  return [
    { ...shared, grid, values: across, space: dated ? 60 : 50, size: dated ? 42 : 26, label: xLabel, labelSize: 18 },
    { ...shared, grid, ...up, space: height < 200 ? 22 : 34, size: width },
  ];
}

/** The range of what is in sight, in powers of ten if `log`. A layer that is `loose` may run off the chart. */
export function valueRange({ x, layers, log, leastRange = [Infinity, -Infinity] }, across) {
  let [low, high] = leastRange;
  const include = (value) => {
    if (value == null || (log && value <= 0)) return;
    if (value < low) low = value;
    if (value > high) high = value;
  };
  for (const layer of layers.filter(({ loose }) => !loose)) {
    const [first, last] = visible(layer, x, across);
    for (const values of [layer.values, layer.lower, layer.upper].filter(Boolean)) {
      for (let index = first; index <= last; index++) include(values[index]);
    }
  }
  if (low > high) return [0, 1];
  if (log) [low, high] = [Math.log10(low), Math.log10(high)];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > 1e-9 * size ? 0.06 * (high - low) : 0.05 * size || 1;
  return [low - margin, high + margin];
}
