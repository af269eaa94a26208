// The components or states behind the forecast, given all the data.

import { Problem, post } from "../api.js";
import { chart, discardDetachedCharts } from "../chart/chart.js";
import { band, line } from "../chart/layers.js";
import { timelineOf } from "../data/timeline.js";
import { element, fill, setOptions } from "../dom.js";
import { MOST_NUMBERS } from "../forecasting.js";
import { describe } from "../presets.js";
import { empty, hint } from "../widgets.js";
import { modelOf, onlySeries, overTime } from "./shared.js";

const MOST_CHARTS = 16;
const LONG_SERIES = 20_000;
const LINKS = { poisson: "log of the rate", negative_binomial: "log of the rate", binomial: "log odds" };

export function componentsView(run, name, newTask) {
  const models = modelsOf(modelOf(run.reply, name));
  const [status, charts] = [element("div"), element("div.stack")];
  const task = newTask(status);
  const part = setOptions(element("select"), [
    ["components", "Components"],
    ["states", "States"],
  ]);
  const member = setOptions(
    element("select"),
    models.map((model, place) => [place, model.members ? "The whole blend" : describe(model)]),
  );

  /** Shows the first of the [model's place, part] pairs that exists. */
  const show = (choices) =>
    task.run(async (signal, say) => {
      say("Smoothing");
      fill(charts);
      discardDetachedCharts();
      for (const [place, kind] of choices) {
        const section = await smoothed(run, name, models[place], kind, signal);
        if (!section) continue;
        [member.value, part.value] = [place, kind];
        return fill(charts, chartsOf(section, kind, models[place]));
      }
      fill(charts, empty(`This model has no ${part.value} to show. The model “Trend and season” has.`));
    });
  const onchange = () => show([[member.value, part.value]]);
  show(["components", "states"].flatMap((kind) => models.map((_, place) => [place, kind])));
  const choices = [
    element("label.inline", {}, "Show", part),
    models.length > 1 && element("label.inline", {}, "of", member),
  ];
  const about =
    models.length > 1
      ? "The forecast is a blend, and each model in it has parts of its own."
      : "Each part as estimated from all the data.";
  return [
    element("div.bar", {}, hint(about), element("div.row", { onchange }, choices)),
    element("div.block", {}, status, charts),
  ];
}

/** A blend has components but no states, so its members follow it. A structural one has bands, and is first of them. */
function modelsOf(model) {
  const { members = [], transform, effects } = model;
  const alone = members.map((member) => ({ transform, effects, ...member.model }));
  return [model, ...alone.sort((a, b) => (b.type === "structural") - (a.type === "structural"))];
}

/** The section, or null if the model lacks that part. */
async function smoothed({ request, reply, timeline }, name, model, kind, signal) {
  const tooMany = new Problem({
    detail: `There are too many ${kind} and rows to draw. Use a shorter series or a smaller model.`,
  });
  if (timeline.rows * 2 * (kind === "states" ? Math.max(reply.state_names.length, 2) : 2) > MOST_NUMBERS) throw tooMany;
  // A long series gets its bands from the standard deviations, which halves the reply.
  const levels = timeline.rows > LONG_SERIES ? [] : [95];
  const series = reply.model.by_series ? onlySeries(request.series, name) : request.series;
  const body = { series, outliers: request.outliers, model, levels, include: [`smoothed.${kind}`] };
  try {
    const section = (await post("smooth", body, signal)).smoothed;
    return Object.keys(section[kind]).length ? section : null;
  } catch (error) {
    if (!error.pointsAt?.("/include")) throw error;
    if (error.code === "limit_exceeded") throw tooMany;
    return null;
  }
}

function intervalOf({ mean, sd, intervals }) {
  const end = (score) =>
    mean.map((value, row) => (value === null || sd[row] === null ? null : value + score * sd[row]));
  return intervals[95] ?? { lower: end(-1.96), upper: end(1.96) };
}

function chartsOf(section, kind, model) {
  const [axis, linked] = [overTime(timelineOf(section.time, [])), []];
  const repeats = (name) => model.type === "dynamic_factor" && /^(factor|error)_lag/.test(name);
  const entries = Object.entries(section[kind]).filter(([name]) => !repeats(name));
  const chartOf = ([title, estimate], place) => {
    const layers = [line("Estimate", estimate.mean, "accent")];
    if (estimate.sd?.some(Boolean)) layers.unshift(band("95%", intervalOf(estimate), "accent"));
    return chart({ ...axis, title, layers, linked, height: 180, zoom: place === 0 });
  };
  // Components that are only means come back in the data's units.
  const onlyMeans = entries.every(([, { sd }]) => sd.every((value) => value === null));
  return [
    model.transform && (kind === "states" || !onlyMeans) && hint("These are on the model's transformed scale."),
    LINKS[model.distribution?.type] && hint(`These add up to the ${LINKS[model.distribution.type]}.`),
    entries.slice(0, MOST_CHARTS).map(chartOf),
    entries.length > MOST_CHARTS && hint(`The first ${MOST_CHARTS} of ${entries.length}. /v1/smooth returns them all.`),
  ];
}
