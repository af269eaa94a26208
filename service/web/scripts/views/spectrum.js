// How the series' variation is spread over cycles of different lengths.

import { post } from "../api.js";
import { chart } from "../chart/chart.js";
import { line } from "../chart/layers.js";
import { nearest } from "../data/timeline.js";
import { element, fill } from "../dom.js";
import { number } from "../format.js";
import { empty, hint } from "../widgets.js";
import { onlySeries } from "./shared.js";

export function spectrumView({ request, reply }, name, newTask) {
  const [status, content] = [element("div"), element("div.stack")];
  newTask(status).run(async (signal, say) => {
    say("Finding the spectrum");
    const series = onlySeries(request.series, name);
    const analysis = await post("analyze", { series, include: ["periodogram", "ar", "periods"] }, signal);
    fill(content, dataSpectrum(analysis.series[name]));
  });
  return [reply.spectrum && fittedSpectrum(reply.spectrum), element("div.block", {}, status, content)];
}

function spectrumChart(title, x, layers) {
  const heading = (index) => (x[index] ? `A cycle of ${number(1 / x[index])} steps` : "No cycle");
  return chart({ title, x, layers, heading, log: true, zoom: true, height: 320, xLabel: "Cycles per step" });
}

function fittedSpectrum({ frequency, empirical, fitted }) {
  const layers = [line("Empirical", empirical, "data"), line("Fitted", fitted, "fit", { width: 2, loose: true })];
  return spectrumChart("The model's spectrum against the data's", frequency, layers);
}

/** By a straight line on the chart's logarithmic scale. */
function powerAt({ frequency: grid, power }, frequency) {
  const near = nearest(grid, frequency);
  const left = Math.max(0, Math.min(grid[near] > frequency ? near - 1 : near, grid.length - 2));
  const share = (frequency - grid[left]) / (grid[left + 1] - grid[left]);
  return power[left] ** (1 - share) * power[left + 1] ** share || null;
}

function dataSpectrum({ periodogram, ar, periods }) {
  if (!(periodogram?.frequency.length > 1)) return empty("These data are too few, or too even, to have a spectrum.");
  const layers = [line("Periodogram", periodogram.power, "muted", { width: 1, opacity: 0.7 })];
  if (ar) {
    const smooth = periodogram.frequency.map((frequency) => powerAt(ar.spectrum, frequency));
    layers.push(line(`AR(${ar.order}) spectrum`, smooth, "accent", { width: 2 }));
  }
  const found = periods?.length
    ? `Seasons found, in steps: ${periods.map((period) => number(period)).join(", ")}.`
    : "No season was found.";
  return [
    spectrumChart("The data's spectrum", periodogram.frequency, layers),
    hint(`A peak is a cycle that repeats. ${found}`),
  ];
}
