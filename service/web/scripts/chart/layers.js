// What charts are made of.

import { nearest } from "../data/timeline.js";

const layer = (kind) => (label, values, colour, more) => ({ kind, label, values, colour, from: 0, ...more });

export const [line, dots, rings, bars] = ["line", "dots", "rings", "bars"].map(layer);

export const band = (label, { lower, upper }, colour, more) => ({
  kind: "band",
  label,
  lower,
  upper,
  colour,
  from: 0,
  opacity: 0.18,
  ...more,
});

/** Shading over each [first, last] of rows, or if it is `upright` a stroke before the first. */
export const spans = (label, rows, colour, more) => ({ kind: "spans", label, rows, values: [], from: 0, colour, ...more });

/** A horizontal line. */
export const rule = (level) => ({ kind: "rule", values: [], from: 0, level, colour: "muted" });

/** The first and last index in a layer's own values that a range of x shows, and `margin` more at each end. */
export function visible({ from, values, lower }, x, { min, max }, margin = 0) {
  const [first, last] = [nearest(x, min) - margin - from, nearest(x, max) + margin - from];
  return [Math.max(first, 0), Math.min(last, (values ?? lower).length - 1)];
}
