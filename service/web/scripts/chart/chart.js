// A chart with a legend, a tooltip and zoom. uPlot gives the scales, axes and cursor; painting.js draws the layers.

import { element } from "../dom.js";
import { hint } from "../widgets.js";
import { axes, valueRange } from "./axes.js";
import { navigate, zoomButtons } from "./navigation.js";
import { paint } from "./painting.js";
import { legend, showTooltip } from "./readout.js";

const charts = new Set();

/**
 * A figure. It is drawn once it has a width, and follows that width.
 *
 * `x` is ascending. Each of `layers` is {kind, label, colour, from, values}, or has `lower` and `upper` if its kind is
 * "band"; `from` is the index in `x` of its first value. Optional: `dated` (x is in seconds), `heading(index)` for the
 * tooltip, `view` (the first range of x), `leastRange` (of y), `divider` (an x), `log`, `xLabel`, `height`, `zoom`,
 * `format(value)`, and `linked` (an array shared by charts that zoom together).
 */
export function chart(options) {
  const tooltip = element("div.tooltip", { "aria-live": "off" });
  const keys = "Arrow keys read the values, plus and minus zoom, and 0 shows everything.";
  const area = element(
    "div.plot",
    { tabindex: 0, role: "application", "aria-label": `${options.title}. ${keys}` },
    tooltip,
  );
  const entry = { height: 240, linked: [], ...options, area, tooltip, plot: null };
  area.style.height = `${entry.height}px`;
  entry.observer = new ResizeObserver(() => fitWidth(entry));
  entry.observer.observe(area);
  entry.linked.push(entry);
  charts.add(entry);
  const bar = element(
    "figcaption.bar",
    {},
    element("h3", {}, entry.title),
    legend(entry.layers),
    entry.zoom && zoomButtons(entry),
  );
  const partial = entry.zoom && entry.view && hint("This chart opens at the latest rows. Press All to see every row.");
  return element("figure.block", {}, bar, area, partial);
}

function fitWidth(entry) {
  const size = { width: entry.area.clientWidth, height: entry.height };
  if (!size.width) return;
  if (entry.plot) entry.plot.setSize(size);
  else create(entry, size);
}

function create(entry, size) {
  const { x, area } = entry;
  const [min, max] = entry.view ?? [x[0], x.at(-1)];
  const options = {
    ...size,
    padding: [10, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false } },
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    scales: {
      x: { time: Boolean(entry.dated), min, max },
      y: { range: (_, first, last) => valueRange(entry, { min: first, max: last }) },
    },
    axes: axes(entry),
    // uPlot's one series is x itself, undrawn. So the range of y is asked for with the first and last x in sight.
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [(plot) => paint(plot, entry)], setCursor: [(plot) => showTooltip(plot, entry)] },
  };
  entry.plot = new uPlot(options, [x, x], area);
  navigate(entry);
}

export function redrawCharts() {
  for (const { plot } of charts) plot?.redraw(false);
}

export function discardDetachedCharts() {
  for (const entry of charts) {
    if (entry.area.isConnected) continue;
    entry.observer.disconnect();
    entry.plot?.destroy();
    charts.delete(entry);
  }
}
