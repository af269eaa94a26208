// A file's series and their sums, reconciled so that they add up.

import { Problem, post } from "../api.js";
import { itemOf } from "../batch.js";
import { chart, discardDetachedCharts } from "../chart/chart.js";
import { band, line } from "../chart/layers.js";
import { timelineOf } from "../data/timeline.js";
import { button, checkbox, checkedValues, element, fill } from "../dom.js";
import { saveHierarchy } from "../downloads.js";
import { count, numbersWithin, stamp } from "../format.js";
import { block, hint, notes, table } from "../widgets.js";
import { explained, withControls } from "../wording.js";
import { overTime, present } from "./shared.js";

const MOST_UNASKED = 100;
const MOST_LABELS_IN_PAIRS = 4;

const plainName = ({ labels }) => Object.values(labels).join(" / ") || "Total";
const fullName = ({ labels }) => plainName({ labels: Object.entries(labels).map((pair) => pair.join(" ")) });

export function totalsView({ file }, _, newTask) {
  const { groups } = file.table;
  const labelled = groups.map(({ id, labels = { id } }) => labels);
  const [status, results] = [element("div"), element("div.stack")];
  const task = newTask(status);
  const choices = groupingsOf(Object.keys(labelled[0]));
  const boxes = element(
    "div.ticks",
    {},
    choices.map((names, place) => checkbox(place, names.join(" and "), names.length === 1)),
  );

  const reconcile = () =>
    task.run(async (signal, say) => {
      const { model, horizon, context } = file.settings;
      const choice = { names: context.names.slice(0, 1), inputs: context.inputs };
      const parts = groups.map((_, group) => itemOf(file, { ...choice, group }));
      const items = parts.map(({ series, future }, place) => ({ labels: labelled[place], series, future }));
      const groupings = [[], ...checkedValues(boxes).map((place) => choices[place])];
      say(`Forecasting ${groups.length.toLocaleString("en-US")} series and their sums`);
      fill(results);
      discardDetachedCharts();
      const reply = await post("hierarchy", { items, groupings, horizon, model }, signal).catch((error) =>
        Promise.reject(withSeries(error, groups, parts)),
      );
      fill(results, outcome(reply));
    });
  if (groups.length <= MOST_UNASKED) reconcile();
  const about = "Each series and each sum is forecast, and then all are adjusted so that they add up.";
  return [
    element("div.bar", {}, hint(about), button("Reconcile", reconcile)),
    choices.length > 0 && element("fieldset", {}, element("legend", {}, "Besides the total, sum by"), boxes),
    element("div.block", {}, status, results),
  ];
}

/** Each label, and each pair of them, short of all. */
function groupingsOf(names) {
  const pairs = names.flatMap((first, place) => names.slice(place + 1).map((second) => [first, second]));
  const all = [...names.map((name) => [name]), ...(names.length <= MOST_LABELS_IN_PAIRS ? pairs : [])];
  return all.filter(({ length }) => length < names.length);
}

/** The service counts items, and here they have ids. */
function withSeries(error, groups, parts) {
  const place = /^\/items\/(\d+)/.exec(error.errors?.[0].pointer)?.[1];
  if (place === undefined) return error;
  const reason = explained(error.errors[0], parts[place].lines).replace(
    /\b[Ii]tem (\d+)\b/g,
    (whole, other) => groups[other]?.id ?? whole,
  );
  return new Problem({ detail: `${groups[place].id}: ${reason}` });
}

function outcome(reply) {
  const [picture, { time, nodes }] = [element("div"), reply];
  // Store 1 and product 1 would both be "1".
  const nameOf = new Set(nodes.map(plainName)).size < nodes.length ? fullName : plainName;
  const show = (node) => {
    fill(picture);
    discardDetachedCharts();
    fill(picture, nodeChart(node, nameOf(node), time));
  };
  const sum = (values) => present(values).reduce((total, value) => total + value, 0);
  const cellsOf = (node) => {
    const {
      mean,
      intervals: {
        95: { lower, upper },
      },
    } = node.forecast;
    const format = numbersWithin(present(upper)[0] - present(lower)[0]);
    return [
      element("button.link", { type: "button", onclick: () => show(node) }, nameOf(node)),
      ...[node.base.mean[0], mean[0], lower[0], upper[0], sum(mean)].map(format),
    ];
  };
  show(nodes[0]);
  const headings = [
    "Series",
    "On its own",
    `Reconciled (${stamp(time[0])})`,
    "95% from",
    "95% to",
    `Sum of ${count(time.length, "step")}`,
  ];
  return [
    picture,
    notes(reply.warnings.map(({ message }) => withControls(message))),
    block(
      "Forecasts that add up",
      button("Download CSV", () => saveHierarchy(reply)),
      table("Forecasts that add up", headings, nodes, cellsOf),
    ),
  ];
}

const nodeChart = (node, title, time) =>
  time.length > 1 &&
  chart({
    ...overTime(timelineOf(time, [])),
    title,
    layers: [
      band("95%", node.forecast.intervals[95], "accent", { opacity: 0.14 }),
      line("On its own", node.base.mean, "fit", { width: 1.25 }),
      line("Reconciled", node.forecast.mean, "accent", { width: 2 }),
    ],
  });
