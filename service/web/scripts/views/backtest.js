// Models compared by how well they would have forecast the series' own last rows.

import { post } from "../api.js";
import { chart, discardDetachedCharts } from "../chart/chart.js";
import { line } from "../chart/layers.js";
import { checkbox, checkedValues, element, fill } from "../dom.js";
import { count, number, numbersWithin, percent, stamp } from "../format.js";
import { PRESETS } from "../presets.js";
import { hint, table } from "../widgets.js";
import { explained } from "../wording.js";

const RIVALS = ["auto", "ets", "theta", "naive"];
const COLOURS = ["accent", "fit", "good", "bad", "data", "muted"];
const MOST_ROWS_UNASKED = 5000;

export function backtestView(run, _, newTask) {
  const { rows } = run.timeline;
  const candidates = candidatesOf(run);
  const [status, results] = [element("div"), element("div.stack")];
  const task = newTask(status);
  const steps = Math.max(1, Math.min(run.request.horizon, Math.floor(rows / 8)));
  const field = (value) => element("input", { type: "number", min: 1, step: 1, value, required: true });
  const [horizon, origins] = [field(steps), field(Math.max(1, Math.min(4, Math.floor(rows / 2 / steps))))];
  const boxes = element(
    "div.ticks",
    {},
    Object.entries(candidates).map(([label, { ticked }]) => checkbox(label, label, ticked)),
  );

  const compare = () =>
    task.run(async (signal, say) => {
      const models = Object.fromEntries(checkedValues(boxes).map((label) => [label, candidates[label].model]));
      say(`Refitting ${count(Object.keys(models).length, "model")} at ${count(origins.valueAsNumber, "origin")}`);
      fill(results);
      discardDetachedCharts();
      if (!Object.keys(models).length) return fill(results, hint("Tick at least one model."));
      const { series, outliers } = run.request;
      const body = { series, outliers, models, horizon: horizon.valueAsNumber, origins: origins.valueAsNumber };
      fill(results, comparison(await post("backtest", body, signal)));
    });
  const onsubmit = (event) => {
    event.preventDefault();
    compare();
  };
  if (rows <= MOST_ROWS_UNASKED) compare();
  const settings = [
    element("label.inline", {}, "Steps ahead", horizon),
    element("label.inline", {}, "Origins", origins),
  ];
  const form = element(
    "form.block",
    { onsubmit },
    hint("Each model is refitted at several past origins, and forecasts rows that it has not seen."),
    boxes,
    element("div.row", {}, settings, element("button.primary", {}, "Compare")),
  );
  return [form, element("div.block", {}, status, results)];
}

/** By label, {model, ticked}: the run's own model, and the presets that can take its series. */
function candidatesOf({ request, settings: { label, context } }) {
  const several = context.names.length > 1;
  const presets = Object.entries(PRESETS).filter(([, preset]) => (several ? preset.several : !preset.joint));
  return {
    ...Object.fromEntries(
      presets.map(([key, preset]) => [preset.label, { model: preset.spec(context), ticked: RIVALS.includes(key) }]),
    ),
    [label]: { model: request.model, ticked: true },
  };
}

function comparison({ results, best, origins }) {
  const ranked = Object.entries(results).sort(
    ([, a], [, b]) => (a.mae ?? Number.MAX_VALUE) - (b.mae ?? Number.MAX_VALUE),
  );
  const format = numbersWithin(results[best]?.mae);
  const cellsOf = ([label, { error, mae, rmse, mape, mase, coverage }]) => {
    if (error) return [label, element("td.words.caution", { colspan: 6 }, explained(error.errors[0]))];
    const name = [label, label === best && element("span.badge", {}, "Best")];
    return [
      name,
      format(mae),
      format(rmse),
      percent(mape == null ? null : mape / 100, 1),
      number(mase, 3),
      percent(coverage[80]),
      percent(coverage[95]),
    ];
  };
  const headings = ["Model", "Mean error (MAE)", "RMSE", "MAPE", "MASE", "In the 80% band", "In the 95% band"];
  return [
    element(
      "div.block",
      {},
      table("Backtest scores", headings, ranked, cellsOf),
      hint(
        `${count(origins.length, "origin")}, from ${stamp(origins[0].time)}. ` +
          "Lower errors are better, and a band should hold about its share of the values.",
      ),
    ),
    best && errorChart(ranked.filter(([, { error }]) => !error).slice(0, COLOURS.length), format),
  ];
}

function errorChart(ranked, format) {
  const x = ranked[0][1].by_horizon.mae.map((_, step) => step + 1);
  const layers = ranked.map(([label, { by_horizon }], place) =>
    line(label, by_horizon.mae, COLOURS[place], { width: 2, marked: true }),
  );
  const heading = (index) => `${count(x[index], "step")} ahead`;
  return (
    x.length > 1 &&
    chart({ title: "Mean error by step", x, layers, format, heading, height: 280, xLabel: "Steps ahead" })
  );
}
