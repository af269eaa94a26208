// Why the forecast is what it is: the parts that add up to it, and what each holiday, event and input does.

import { post } from "../api.js";
import { chart } from "../chart/chart.js";
import { line, rule } from "../chart/layers.js";
import { timelineOf } from "../data/timeline.js";
import { element, fill } from "../dom.js";
import { number, numbersWithin, percent, stamp } from "../format.js";
import { block, empty, hint, table } from "../widgets.js";
import { firstOpen, modelOf, onlySeries, overTime, partName, present, stampWithDay } from "./shared.js";

const MOST_CHARTS = 10;
const KINDS = { holiday: "Holiday", event: "Event", input: "Input, per unit" };

export function whyView(run, name, newTask) {
  const [status, results] = [element("div"), element("div.stack")];
  const model = modelOf(run.reply, name);
  newTask(status).run(async (signal, say) => {
    say("Taking the forecast apart");
    const { forecast, effects } = await explanation(run, name, model, signal);
    const parts = Object.entries(forecast?.components ?? {});
    fill(
      results,
      model.transform && effects?.length > 0 && hint("These sizes are on the model's transformed scale."),
      effects?.length > 0 && effectsBlock(effects),
      parts.length
        ? partsBlocks(run, name, parts)
        : empty("This model does not split its forecast into parts. The model “Automatic” does."),
    );
  });
  const reasons = model.reasons?.map((reason) => element("li", {}, reason));
  return [
    reasons && block("What was found", null, element("ul.reasons", {}, reasons)),
    element("div.block", {}, status, results),
  ];
}

/** From the fitted model, so that nothing is searched for again. */
async function explanation({ request, reply }, name, model, signal) {
  const series = reply.model.by_series ? onlySeries(request.series, name) : request.series;
  const ask = (include) => post("forecast", { ...request, series, model, levels: [], include }, signal);
  return ask(["forecast.components", "effects"]).catch((error) =>
    error.pointsAt?.("/include") && error.code !== "limit_exceeded" ? ask(["effects"]) : Promise.reject(error),
  );
}

const signed = (text, value) => (value > 0 && /[1-9]/.test(text) ? `+${text}` : text.replace(/^-(?=[0.,%]*$)/, ""));

function effectsBlock(effects) {
  const sorted = effects.toSorted((a, b) => Math.abs(b.size) - Math.abs(a.size));
  const largest = Math.abs(sorted[0].size) || 1;
  const cellsOf = ({ name, kind, size, relative, standard_error }) => [
    name,
    KINDS[kind],
    sizeBar(size / largest),
    signed(number(size, 3), size),
    signed(percent(relative), relative),
    number(standard_error, 2),
  ];
  const title = "Holidays, events and inputs";
  return block(
    title,
    null,
    hint("What each adds to a step, at the last year's level. A size within two standard errors of 0 may be chance."),
    table(title, ["Name", "Kind", "Lower or higher", "Size", "Share", "Standard error"], sorted, cellsOf),
  );
}

/** `share` is from -1 to 1. */
function sizeBar(share) {
  const bar = element(share < 0 ? "span.lower" : "span");
  Object.assign(bar.style, { width: `${50 * Math.abs(share)}%`, left: `${50 + 50 * Math.min(share, 0)}%` });
  return element("span.size", { "aria-hidden": true }, bar);
}

function partsBlocks({ reply }, name, parts) {
  const { time, series } = reply.forecast;
  const { mean, intervals } = series[name];
  const first = firstOpen(series[name]);
  const adds = mean.every((value, step) => {
    const sum = parts.reduce((total, [, part]) => total + part.mean[step], 0);
    return (
      value === null ||
      Math.abs(sum - value) <=
        1e-4 * Math.abs(intervals[95].upper[step] - intervals[95].lower[step]) + 1e-9 * Math.abs(value)
    );
  });
  const format = adds ? numbersWithin(intervals[95].upper[first] - intervals[95].lower[first]) : number;
  const titles = parts.map(([key]) => partName(key, reply.frequency));
  const [axis, linked] = [overTime(timelineOf(time, [])), []];
  const chartOf = ([key, part], place) => {
    const layers = [key !== "trend" && rule(0), line("Adds", part.mean, "accent")].filter(Boolean);
    return (
      present(part.mean).some(Boolean) && chart({ ...axis, title: titles[place], layers, linked, format, height: 150 })
    );
  };
  const cellsOf = ([step, when]) => [
    reply.frequency === "P1D" || reply.frequency === "B" ? stampWithDay(when) : stamp(when),
    ...parts.map(([key, { mean: values }]) =>
      key === "trend" ? format(values[step]) : values[step] === 0 ? "" : signed(format(values[step]), values[step]),
    ),
    ...(adds ? [element("strong", {}, format(mean[step]))] : []),
  ];
  const about = adds
    ? "The parts add up to the expected value. Where effects multiply, each is what it adds to those on its left."
    : "These are on the model's own scale, or of several series, and do not add up to this forecast.";
  return [
    time.length > 1 && element("div.columns", {}, parts.slice(0, MOST_CHARTS).map(chartOf)),
    block(
      "Step by step",
      null,
      hint(about),
      table("The forecast's parts", ["Time", ...titles, ...(adds ? ["Expected"] : [])], [...time.entries()], cellsOf),
    ),
  ];
}
