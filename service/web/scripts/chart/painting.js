// Draws layers on the canvas. Values that share a pixel column are drawn as one, so the cost is that of the width.

import { colour } from "../theme.js";
import { visible } from "./layers.js";

const ROOM_FOR_A_DOT = 7; // A `marked` line shows its points once they are this many pixels apart.

/** Runs of {at, low, high, first, last} in pixels: one entry a pixel column, and a new run after each visible gap. */
function runsOf(layer, { x, range, across, up }) {
  const [lower, upper] = [layer.lower ?? layer.values, layer.upper ?? layer.values];
  const [start, end] = visible(layer, x, range, 1);
  const runs = [];
  let [column, broken] = [null, true];
  for (let index = start; index <= end; index++) {
    if (lower[index] == null || upper[index] == null) {
      broken = true;
      continue;
    }
    const [at, low, high] = [across(x[layer.from + index]), up(lower[index]), up(upper[index])];
    if (column && at - column.at < 1) {
      [column.low, column.high, column.last] = [Math.max(column.low, low), Math.min(column.high, high), low];
    } else {
      if (!column || (broken && at - column.at > 2)) runs.push([]);
      runs.at(-1).push((column = { at, low, high, first: low, last: low }));
    }
    broken = false;
  }
  return runs;
}

function circle(pen, at, height, radius) {
  pen.moveTo(at + radius, height);
  pen.arc(at, height, radius, 0, 2 * Math.PI);
}

function eachPoint(layer, { x, range, across, up }, draw) {
  const [start, end] = visible(layer, x, range);
  for (let index = start; index <= end; index++) {
    if (layer.values[index] != null) draw(across(x[layer.from + index]), up(layer.values[index]));
  }
}

const PAINTERS = {
  line(pen, layer, frame) {
    for (const run of runsOf(layer, frame)) {
      // A value between two gaps has no line, and would not show.
      if (run.length === 1) circle(pen, run[0].at, run[0].first, pen.lineWidth / 2);
      pen.moveTo(run[0].at, run[0].first);
      for (const { at, first, last, low, high } of run) {
        pen.lineTo(at, first);
        if (low === high) continue;
        // A separate upright stroke is far cheaper to fill than a line that doubles back.
        pen.fillRect(at - pen.lineWidth / 2, high, pen.lineWidth, low - high);
        pen.moveTo(at, last);
      }
    }
    pen.stroke();
    const [start, end] = visible(layer, frame.x, frame.range);
    const room = (frame.across(frame.range.max) - frame.across(frame.range.min)) / devicePixelRatio;
    if (!layer.marked || end - start > room / ROOM_FOR_A_DOT) return;
    pen.beginPath();
    PAINTERS.dots(pen, layer, frame);
  },
  band(pen, layer, frame) {
    for (const run of runsOf(layer, frame)) {
      if (run.length === 1) pen.rect(run[0].at - 4, run[0].high, 8, run[0].low - run[0].high);
      pen.moveTo(run[0].at, run[0].low);
      for (const { at, high } of run) pen.lineTo(at, high);
      for (const { at, low } of run.reverse()) pen.lineTo(at, low);
    }
    pen.fill();
  },
  dots(pen, layer, frame) {
    eachPoint(layer, frame, (at, height) => circle(pen, at, height, 2 * devicePixelRatio));
    pen.fill();
  },
  rings(pen, layer, frame) {
    eachPoint(layer, frame, (at, height) => circle(pen, at, height, 4.5 * devicePixelRatio));
    pen.stroke();
  },
  bars(pen, layer, frame) {
    const width = Math.min(0.55 * (frame.across(1) - frame.across(0)), 10 * devicePixelRatio);
    eachPoint(layer, frame, (at, height) => pen.rect(at - width / 2, height, width, frame.up(0) - height));
    pen.fill();
  },
  spans(pen, { rows, upright }, { x, across, box }) {
    const before = (row) => across((x[Math.max(row - 1, 0)] + x[Math.min(row, x.length - 1)]) / 2);
    for (const [first, last] of rows) {
      const width = upright ? 0 : before(last + 1) - before(first);
      pen.rect(before(first), box.top, Math.max(width, pen.lineWidth), box.height);
    }
    pen.fill();
  },
  rule(pen, { level }, { range, across, up }) {
    dashed(pen, [across(range.min), up(level)], [across(range.max), up(level)]);
  },
};

function dashed(pen, start, end) {
  Object.assign(pen, { lineWidth: devicePixelRatio, globalAlpha: 0.6, strokeStyle: colour("muted") });
  pen.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  pen.beginPath();
  pen.moveTo(...start);
  pen.lineTo(...end);
  pen.stroke();
  pen.setLineDash([]);
}

export function paint({ ctx: pen, bbox: box, scales }, { x, layers, log, divider }) {
  const across = (value) => box.left + (box.width * (value - scales.x.min)) / (scales.x.max - scales.x.min);
  const up = (value) => {
    const share = (scales.y.max - (log ? Math.log10(value) : value)) / (scales.y.max - scales.y.min);
    return box.top + box.height * Math.max(-100, Math.min(share, 100));
  };
  const slack = 5 * devicePixelRatio; // room for a mark on the first or last row
  pen.save();
  pen.beginPath();
  pen.rect(box.left - slack, box.top, box.width + 2 * slack, box.height);
  pen.clip();
  for (const layer of layers) {
    const [tone, lineWidth] = [colour(layer.colour), (layer.width ?? 1.5) * devicePixelRatio];
    Object.assign(pen, {
      fillStyle: tone,
      strokeStyle: tone,
      lineWidth,
      lineJoin: "round",
      globalAlpha: layer.opacity ?? 1,
    });
    pen.beginPath();
    PAINTERS[layer.kind](pen, layer, { x, range: scales.x, across, up, box });
  }
  if (divider != null) dashed(pen, [across(divider), box.top], [across(divider), box.top + box.height]);
  pen.restore();
}
