// The data, the fit and the forecast.

import { chart } from "../chart/chart.js";
import { band, line, rings } from "../chart/layers.js";
import { stepsAhead } from "../data/timeline.js";
import { button } from "../dom.js";
import { saveForecast } from "../downloads.js";
import { count, number, numbersWithin, stamp } from "../format.js";
import { describe } from "../presets.js";
import { block, notes, table, tiles } from "../widgets.js";
import { withControls } from "../wording.js";
import { changeLayers, changeList, changesOf } from "./changes.js";
import { centre, firstOpen, informative, modelOf, overTime } from "./shared.js";

export function forecastView(run, name) {
  const estimate = run.reply.forecast.series[name];
  const { lower, upper } = estimate.intervals[95];
  const format = numbersWithin(upper[firstOpen(estimate)] - lower[firstOpen(estimate)]);
  // Where outliers are only marked, one that was left out is among the changes.
  const skipping = run.request.outliers?.action === "skip";
  const outliers = run.reply.outliers?.filter(({ series, skipped }) => series === name && (skipping || !skipped));
  return [
    summary(run, name, estimate, outliers, format),
    forecastChart(run, name, outliers ?? [], format),
    notes(run.notes.map((note) => withControls(note))),
    changeList(changesOf(run.reply, name), format),
    block(
      "Forecast values",
      button("Download CSV", () => saveForecast(run)),
      forecastTable(run, name, format),
    ),
    outliers?.length > 0 && block("Outliers", null, outlierTable(outliers, format)),
  ];
}

function summary({ reply, request, settings }, name, estimate, outliers, format) {
  const nowcast = reply.nowcast?.series[name];
  const at = (label, step, shown = estimate, time = reply.forecast.time) => ({
    label: `${label} (${stamp(time[step])})`,
    figure: format(centre(shown)[step]),
    note: `95%: ${format(shown.intervals[95].lower[step])} to ${format(shown.intervals[95].upper[step])}`,
  });
  const [first, last] = [firstOpen(estimate), estimate.intervals[95].upper.findLastIndex((end) => end !== null)];
  const fitted = describe(modelOf(reply, name));
  const treatment = request.outliers?.action === "skip" ? "Left out of the fit" : "Marked, and kept in the fit";
  return tiles(
    nowcast && at("Nowcast", nowcast.mean.findLastIndex(Number.isFinite), nowcast, reply.nowcast.time),
    at("Next", first),
    last > first && at(`In ${last + 1} steps`, last),
    {
      label: "Model",
      figure: settings.label,
      note: fitted !== settings.label ? fitted : count(reply.fit.free_parameters, "parameter"),
    },
    outliers && {
      label: "Outliers",
      figure: number(outliers.length),
      note: outliers.length ? treatment : changesOf(reply, name).length ? "None but the changes below" : "None found",
    },
  );
}

function forecastChart({ request, reply, timeline, fitted }, name, outliers, format) {
  const { rows, x } = timeline;
  const [data, estimate] = [reply.observed.values[name], reply.forecast.series[name]];
  const fit = reply[fitted]?.series[name];
  const marked = new Array(rows).fill(null);
  for (const { index, value } of outliers) marked[index] = value;
  const { behind, over } = changeLayers(changesOf(reply, name), data);
  // An unlabelled stroke joins the forecast to the last row.
  const join = [fitted === "smoothed" && fit ? centre(fit).at(-1) : data.at(-1), centre(estimate)[0]];
  return chart({
    ...overTime(timeline, request.horizon),
    title: "Data and forecast",
    height: innerWidth < 600 ? 280 : 380,
    divider: x[rows - 1],
    zoom: true,
    format,
    layers: [
      ...behind,
      band("95%", estimate.intervals[95], "accent", { from: rows, opacity: 0.14 }),
      band("80%", estimate.intervals[80], "accent", { from: rows, opacity: 0.22 }),
      line("Data", data, "data", { marked: true }),
      fit &&
        line(fitted === "smoothed" ? "Fit" : "One-step fit", informative(fit, data), "fit", {
          width: 1.25,
          opacity: 0.85,
          loose: true,
        }),
      line(null, join, "accent", { from: rows - 1, width: 2 }),
      line("Forecast", centre(estimate), "accent", { from: rows, width: 2 }),
      ...over,
      outliers.length > 0 && rings("Outlier", marked, "bad"),
    ].filter(Boolean),
  });
}

function forecastTable({ reply }, name, format) {
  const headings = [
    "Time",
    reply.forecast.series[name].median ? "Forecast (median)" : "Forecast",
    "80% from",
    "80% to",
    "95% from",
    "95% to",
  ];
  const cellsOf = ({ time, estimate, step }) => {
    const { 80: inner, 95: outer } = estimate.intervals;
    const columns = [centre(estimate), inner.lower, inner.upper, outer.lower, outer.upper];
    return [stamp(time), ...columns.map((values) => format(values[step]))];
  };
  return table("Forecast values", headings, stepsAhead(reply, name), cellsOf);
}

function outlierTable(outliers, format) {
  const cellsOf = ({ time, value, score, skipped }) => [
    stamp(time),
    format(value),
    number(score, 3),
    skipped ? "Left out" : "Kept",
  ];
  return table("Outliers", ["Time", "Value", "Standard deviations off", "In the fit"], outliers, cellsOf);
}
