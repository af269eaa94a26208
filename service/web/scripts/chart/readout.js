// The legend, and the tooltip with the values under the cursor.

import { element, fill } from "../dom.js";
import { number } from "../format.js";

const SWATCHES = { band: "span.swatch.band", spans: "span.swatch.band", rings: "span.swatch.ring" };

function named(layer) {
  const swatch = element(layer.upright ? "span.swatch.upright" : (SWATCHES[layer.kind] ?? "span.swatch"));
  swatch.style.setProperty("--swatch", `var(--${layer.colour})`);
  swatch.style.opacity = ["band", "spans"].includes(layer.kind) ? 1.5 * layer.opacity : 1;
  return element("span", {}, swatch, layer.label);
}

// Bands are painted first, to lie behind, but are read last.
const inReadingOrder = (layers) => {
  const labelled = layers.filter(({ label }) => label);
  return [
    ...labelled.filter(({ kind }) => kind !== "band"),
    ...labelled.filter(({ kind }) => kind === "band").reverse(),
  ];
};

export function legend(layers) {
  const shown = inReadingOrder(layers);
  return shown.length > 1 && element("div.legend", {}, shown.map(named));
}

export function showTooltip(plot, { area, tooltip, x, layers, heading, format = number }) {
  const { idx: index, left } = plot.cursor;
  if (index == null || left < 0) return fill(tooltip);
  const rows = inReadingOrder(layers).map((layer) => {
    const ends = [layer.values, layer.lower, layer.upper].filter(Boolean).map((values) => values[index - layer.from]);
    const text = ends.every((end) => end != null) && ends.map((end) => format(end)).join(" to ");
    return text && element("p", {}, named(layer), element("span", {}, text));
  });
  fill(tooltip, element("strong", {}, heading ? heading(index) : number(x[index])), rows);
  const [at, width] = [plot.over.offsetLeft + left, tooltip.offsetWidth];
  const beside = at > area.clientWidth / 2 ? at - width - 14 : Math.min(at + 14, area.clientWidth - width);
  tooltip.style.left = `${Math.max(0, beside)}px`;
}
