// The page's flow: read a source, select a series, forecast it, show the views.

import { seriesOf } from "./batch.js";
import { redrawCharts } from "./chart/chart.js";
import * as controls from "./controls.js";
import { watchSources } from "./data/sources.js";
import { readTable } from "./data/table.js";
import { byId, setOptions } from "./dom.js";
import { examine, forecast, suggestedHorizon } from "./forecasting.js";
import { count, frequency, stamp } from "./format.js";
import { showFutureFields } from "./future.js";
import { Task } from "./progress.js";
import { clearViews, returnToFirstTab, setUpTabs, showViews } from "./tabs.js";
import { followTheme } from "./theme.js";
import { discardList } from "./views/all.js";
import { explained } from "./wording.js";

const MOST_TRIED = 20;
const task = new Task(byId("status"), byId("problem"));
// Each stage's result is kept until a change makes it stale.
let [source, table, selection, run] = [null, null, null, null];
// A series picked from the list of all keeps that list's steps and settings, and so its forecast.
let picked = null;

function open(opened) {
  [source, table, selection, run, picked] = [opened, null, null, null, null];
  discardList();
  controls.resetControls(source.settings);
  clearViews();
  returnToFirstTab();
  showHeading(source.name, "");
  refresh();
}

/** Until a refresh succeeds, the last forecast stays in sight but is marked as out of date. */
function invalidate(stage) {
  picked = null;
  if (stage === "read") table = null;
  if (stage !== "forecast") selection = null;
  task.cancel();
  byId("views").ariaBusy = true;
  return refresh;
}

function refresh() {
  task.run(async (signal, say) => {
    say("Reading the data");
    const isNew = !table;
    table ??= await readSource(signal);
    run = await (isNew && !run ? forecastFirstThatWorks : forecastChosen)(signal, say);
    run.group = table.groups?.[run.settings.context.group].id;
    run.notes.unshift(...table.warnings.map(({ message }) => message));
    run.file = fileOf(run.settings, selection);
    const { duplicates, resample = duplicates } = selection.axis;
    controls.showFound({ resample, frequency: run.reply.frequency });
    const names = run.reply.series_names;
    setOptions(
      byId("shown"),
      names.map((name) => [name, name]),
      byId("shown").value,
    );
    byId("views").ariaBusy = false;
    show();
  }, refresh);
}

async function forecastChosen(signal, say) {
  selection ??= await selectSeries(signal);
  say("Fitting the model");
  return forecast(selection, controls.chosenSettings(selection), signal);
}

/** A faulty first series must not bar the way to a file's others. If those fail too, its refusal is shown. */
async function forecastFirstThatWorks(signal, say) {
  const chosen = controls.chosenColumns();
  const choose = (choice) => {
    selection = null;
    controls.showChoice(choice);
  };
  try {
    return await forecastChosen(signal, say);
  } catch (error) {
    const [first, ...others] = seriesOf(table, chosen);
    if (!error.code || signal.aborted || !others.length) throw error;
    for (const { choice } of others.slice(0, MOST_TRIED)) {
      choose(choice);
      const found = await forecastChosen(signal, say).catch(() => signal.throwIfAborted());
      if (!found) continue;
      found.notes.unshift(`The first series, ${first.label}, failed. ${explained(error.errors[0], error.lines)}`);
      return found;
    }
    choose(chosen);
    throw error;
  }
}

async function readSource(signal) {
  try {
    const found = await readTable(source.body, controls.readOptions(), signal);
    controls.showTable(found, source.settings);
    return found;
  } catch (error) {
    if (error.code && !signal.aborted) controls.showReadOptions();
    throw error;
  }
}

async function selectSeries(signal) {
  const axis = picked?.axis ?? controls.chosenAxis();
  const examined = await examine(table, controls.chosenColumns(), axis, signal, picked?.notes);
  const { horizon = suggestedHorizon(examined), period = examined.period } = source.settings;
  if (!picked) controls.suggest({ horizon: examined.futureRows || horizon, period });
  showFutureFields(examined.futureRows ? [] : Object.keys(examined.series.inputs ?? {}));
  return examined;
}

/** What the list of all series needs. Its forecasts hold for as long as `table` and `key` do. */
function fileOf(settings, { axis, notes }) {
  const { model, horizon, outliers, typed, context } = settings;
  const together = context.names.length > 1 && context.names;
  const key = JSON.stringify([model, horizon, outliers, typed, context.inputs, together, controls.chosenAxis()]);
  const pick = (choice) => {
    invalidate("select");
    picked = { axis, notes };
    controls.showChoice(choice);
    returnToFirstTab();
    byId("results").focus();
    refresh();
  };
  return { table, key, axis, settings, pick, entries: seriesOf(table, context) };
}

function show() {
  const [name, { stamps, rows }] = [byId("shown").value, run.timeline];
  const span = run.request.series.time && `${stamp(stamps[0])} to ${stamp(stamps[rows - 1])}`;
  const facts = [source.name, count(rows, "row"), frequency(run.reply.frequency), span];
  showHeading(run.group ? `${name}: ${run.group}` : name, facts.filter(Boolean).join(" · "));
  byId("shown-field").hidden = run.reply.series_names.length < 2;
  showViews(run, name);
}

function showHeading(title, subtitle) {
  byId("title").textContent = title;
  byId("subtitle").textContent = subtitle;
  byId("shown-field").hidden = true;
}

followTheme(redrawCharts);
setUpTabs();
controls.watchControls(invalidate);
byId("shown").addEventListener("change", show);
watchSources(open);
