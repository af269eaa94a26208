// The tabs, and the view of the current forecast that is open.

import { discardDetachedCharts } from "./chart/chart.js";
import { byId, element, fill } from "./dom.js";
import { number } from "./format.js";
import { Task } from "./progress.js";
import { allView } from "./views/all.js";
import { backtestView } from "./views/backtest.js";
import { componentsView } from "./views/components.js";
import { exportView } from "./views/export.js";
import { forecastView } from "./views/forecast.js";
import { modelView } from "./views/model.js";
import { residualsView } from "./views/residuals.js";
import { spectrumView } from "./views/spectrum.js";
import { totalsView } from "./views/totals.js";
import { whyView } from "./views/why.js";

const [ALL, TOTALS] = ["All", "Totals"];
// A view is `(run, seriesName, newTask) => elements`. `newTask(element)` gives a Task that ends with the run.
const VIEWS = {
  Forecast: forecastView,
  Why: whyView,
  [ALL]: allView,
  [TOTALS]: totalsView,
  Components: componentsView,
  Residuals: residualsView,
  Spectrum: spectrumView,
  Parameters: modelView,
  Backtest: backtestView,
  Export: exportView,
};
const names = Object.keys(VIEWS);
const drawn = new Map();
const tasks = [];
let [current, shown] = [names[0], null];

export function setUpTabs() {
  const tab = (name) =>
    element("button", { id: `tab-${name}`, role: "tab", "aria-controls": "panel", onclick: () => open(name) }, name);
  fill(byId("tabs"), names.map(tab)).addEventListener("keydown", (event) => {
    const visible = names.filter((name) => !byId(`tab-${name}`).hidden);
    const place = visible.indexOf(current);
    const next = { ArrowRight: (place + 1) % visible.length, ArrowLeft: place - 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    open(visible.at(next));
    byId(`tab-${current}`).focus();
  });
}

export function showViews(run, seriesName) {
  clearViews();
  shown = [run, seriesName];
  byId("views").hidden = false;
  const { length } = run.file.entries;
  Object.assign(byId(`tab-${ALL}`), { hidden: length < 2, textContent: `All ${number(length, 9)} series` });
  byId(`tab-${TOTALS}`).hidden = !(run.file.table.groups?.length > 1);
  open(byId(`tab-${current}`).hidden ? names[0] : current);
}

export function clearViews() {
  for (const task of tasks.splice(0)) task.cancel();
  drawn.clear();
  fill(byId("panel"));
  discardDetachedCharts();
  byId("views").hidden = true;
}

export function returnToFirstTab() {
  current = names[0];
}

function newTask(place) {
  tasks.push(new Task(place));
  return tasks.at(-1);
}

function open(name) {
  current = name;
  for (const tab of byId("tabs").children) {
    tab.ariaSelected = tab.id === `tab-${name}`;
    tab.tabIndex = tab.id === `tab-${name}` ? 0 : -1;
  }
  if (!drawn.has(name)) {
    drawn.set(name, element("div.stack", {}, VIEWS[name](...shown, newTask)));
    byId("panel").append(drawn.get(name));
  }
  for (const [other, view] of drawn) view.hidden = other !== name;
  byId("panel").setAttribute("aria-labelledby", `tab-${name}`);
}
