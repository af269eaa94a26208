// Zooming and moving about a chart, by pointer and by keyboard.

import { nearest } from "../data/timeline.js";
import { button, element } from "../dom.js";

const FEWEST_STEPS = 4;

function setView({ x, linked }, min, span) {
  const whole = x.at(-1) - x[0];
  span = Math.min(whole, Math.max(span, (FEWEST_STEPS * whole) / x.length));
  min = Math.max(x[0], Math.min(min, x.at(-1) - span));
  for (const { plot } of linked) plot?.setScale("x", { min, max: min + span });
}

const showAll = (entry) => setView(entry, entry.x[0], Infinity);

/** Keeps `anchor` in place: by default the cursor, or else the right edge, where the forecast is. */
function zoom(entry, factor, anchor) {
  const {
    cursor,
    scales: {
      x: { min, max },
    },
  } = entry.plot;
  anchor ??= cursor.left >= 0 ? entry.plot.posToVal(cursor.left, "x") : max;
  setView(entry, anchor - (anchor - min) * factor, (max - min) * factor);
}

function pan(entry, share) {
  const { min, max } = entry.plot.scales.x;
  setView(entry, min + share * (max - min), max - min);
}

function moveCursor(entry, steps) {
  const { plot, x } = entry;
  const { min, max } = plot.scales.x;
  const from = plot.cursor.left >= 0 ? plot.cursor.idx + steps : nearest(x, entry.divider ?? max);
  const target = x[Math.max(0, Math.min(from, x.length - 1))];
  if (target < min || target > max) setView(entry, target - (max - min) / 2, max - min);
  // In a dense chart uPlot's cursor is still exact, as it takes fractions of a pixel.
  plot.setCursor({ left: Math.max(0, plot.valToPos(target, "x")), top: 1 });
}

const hideCursor = ({ plot }) => plot.setCursor({ left: -10, top: -10 });

const KEYS = {
  "+": (entry) => zoom(entry, 0.5),
  "=": (entry) => zoom(entry, 0.5),
  "-": (entry) => zoom(entry, 2),
  0: showAll,
  Escape: hideCursor,
  ArrowLeft: (entry, shift) => (shift ? pan(entry, -0.25) : moveCursor(entry, -1)),
  ArrowRight: (entry, shift) => (shift ? pan(entry, 0.25) : moveCursor(entry, 1)),
};

export function navigate(entry) {
  const { plot, area, tooltip } = entry;
  plot.cursor.drag.setScale = false;
  plot.hooks.setSelect = [
    () => {
      const { left, width } = plot.select;
      if (width < 4) return;
      const min = plot.posToVal(left, "x");
      setView(entry, min, plot.posToVal(left + width, "x") - min);
      plot.setSelect({ width: 0, height: 0 }, false);
    },
  ];
  plot.over.addEventListener("dblclick", () => showAll(entry));
  // The plain wheel is left to scroll the page. A pinch on a trackpad comes as Ctrl and the wheel.
  plot.over.addEventListener(
    "wheel",
    (event) => {
      if (event.ctrlKey || event.metaKey) zoom(entry, Math.exp(Math.max(-0.4, Math.min(event.deltaY / 100, 0.4))));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(entry, event.deltaX / plot.over.clientWidth);
      else return;
      event.preventDefault();
    },
    { passive: false },
  );
  area.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    tooltip.ariaLive = "polite";
    KEYS[event.key](entry, event.shiftKey);
  });
  area.addEventListener("blur", () => {
    tooltip.ariaLive = "off";
    hideCursor(entry);
  });
}

export function zoomButtons(entry) {
  const byEdge = (factor) => () => zoom(entry, factor, entry.plot.scales.x.max);
  return element(
    "div.zoom",
    { title: "Or drag across the chart to zoom, and double-click to see it all" },
    button("+", byEdge(0.5), { "aria-label": "Zoom in" }),
    button("−", byEdge(2), { "aria-label": "Zoom out" }),
    button("All", () => showAll(entry)),
  );
}
