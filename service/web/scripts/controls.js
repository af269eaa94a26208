// The settings form: what it shows for a table, and what the user chose.

import { Problem } from "./api.js";
import { byId, checkbox, checkedValues, fill, setOptions } from "./dom.js";
import { compact, withDurations } from "./format.js";
import { showFutureFields, typedFuture } from "./future.js";
import { chosenOccasions, resetOccasions, setUpOccasions } from "./occasions.js";
import { PRESETS } from "./presets.js";

const CUSTOM = "custom";
const OTHER_STEP = "other";
const READ_OPTIONS = ["time", "values", "layout", "table", "dayfirst", "decimal", "sheet", "encoding"];
const SERIES_CONTROLS = "#group, #column, #companions, #inputs, #steps, #timing, #calendar";
const PAUSE_MS = 250; // Arrow keys change a field at every press.

const numericColumns = () => [...byId("column").options].map(({ value }) => value);
const allButInputs = () => numericColumns().filter((name) => !checkedValues(byId("inputs")).includes(name));
let tickedForPreset = false;

/** Calls `onChange(stage)` with the first stage to do again: "read", "select" or "forecast". */
export function watchControls(onChange) {
  const labels = Object.entries(PRESETS).map(([key, { label }]) => [key, label]);
  setOptions(byId("preset"), [...labels, [CUSTOM, "Your own (JSON)"]]);
  byId("settings").open = !matchMedia("(max-width: 860px)").matches;
  setUpOccasions();
  let timer;
  const request = (stage, delay) => {
    clearTimeout(timer);
    timer = setTimeout(onChange(stage), delay);
  };
  byId("controls").addEventListener("change", ({ target }) => {
    if (target.id === "spec") return;
    if (target.id === "preset" && target.value === CUSTOM) return editSpec();
    byId("own-step").hidden = byId("frequency").value !== OTHER_STEP;
    if (target.id === "frequency" && target.value === OTHER_STEP) return byId("own-step").focus();
    if (target.id === "column") keepOtherColumns();
    if (target.closest("#companions")) tickedForPreset = false;
    const reselect = target.closest(SERIES_CONTROLS) || (target.id === "preset" && tickColumnsFor(target.value));
    request(target.closest("#reading") ? "read" : reselect ? "select" : "forecast", PAUSE_MS);
  });
  byId("controls").addEventListener("submit", (event) => {
    event.preventDefault();
    request("forecast", 0);
  });
  byId("spec").addEventListener("input", () => choosePreset(CUSTOM));
  byId("spec").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) request("forecast", 0);
  });
}

function choosePreset(key) {
  byId("preset").value = key;
  byId("preset-hint").textContent = PRESETS[key]?.hint ?? "Edit the JSON below, then press Forecast.";
}

function editSpec() {
  choosePreset(CUSTOM);
  byId("spec-section").open = true;
}

export function resetControls({ preset = "auto", outliers = "flag", ...occasions }) {
  byId("controls").reset();
  tickedForPreset = false;
  resetOccasions(occasions);
  showFutureFields([]);
  byId("own-step").hidden = true;
  showFound({});
  showTable({ columns: [], series: { values: {} } }, {});
  choosePreset(preset);
  byId("outliers").value = outliers;
}

export function showTable(table, { companions = [], inputs = [] }) {
  const named = (names) => names.map((name) => [name, name]);
  const { values } = table.series ?? table.groups[0].series;
  const names = table.columns.map(({ name }) => name);
  const ofKind = (wanted) => table.columns.filter(({ kind }) => kind === wanted).map(({ name }) => name);
  const found = ofKind("time").join(", ") || "none";
  setOptions(byId("column"), named(inFileOrder(Object.keys(values), names)), byId("column").value);
  setOptions(
    byId("group"),
    (table.groups ?? []).map(({ id }, place) => [place, id]),
  );
  setOptions(
    byId("read-time"),
    [["", byId("read-time").value ? "Find out" : `Found: ${found}`], ...named(names)],
    byId("read-time").value,
  );
  const [id, foundId] = [byId("read-id"), ofKind("id").join(", ") || "nothing"];
  const ids = names.map((name) => [JSON.stringify([name]), name]);
  setOptions(id, [["", id.value ? "Find out" : `Found: ${foundId}`], ["[]", "Nothing"], ...ids], id.value);
  byId("read-table").placeholder = table.tables > 1 ? `1 to ${table.tables}` : "Find out";
  byId("group-field").hidden = !table.groups;
  byId("more-columns").hidden = numericColumns().length < 2;
  byId("more-columns").open = companions.length + inputs.length > 0;
  showOtherColumns(tickedForPreset ? numericColumns() : companions, inputs);
}

/** JavaScript puts keys such as "2024" first. A series from rows or a grid has no column of its own. */
function inFileOrder(series, columns) {
  const places = new Map(columns.map((name, place) => [name, place]));
  return series.sort((a, b) => (places.get(a) ?? 0) - (places.get(b) ?? 0));
}

/** Where the user left a choice open, shows in brackets the one that was made. */
export function showFound(found) {
  for (const id of ["frequency", "resample"]) {
    const { options, value } = byId(id);
    const label = [...options].find((option) => option.value === found[id])?.text ?? found[id];
    options[0].text = label && !value ? `(${withDurations(String(label))})` : "Find out";
  }
}

export function showChoice({ group, names }) {
  [byId("group").value, byId("column").value] = [group, names[0]];
  keepOtherColumns();
}

function keepOtherColumns() {
  if (tickedForPreset) byId("shown").value = byId("column").value;
  showOtherColumns(tickedForPreset ? allButInputs() : checkedValues(byId("companions")), checkedValues(byId("inputs")));
}

/** Ticks every column for a wide preset, and unticks them after it, unless the user chose. Whether it did either. */
function tickColumnsFor(key) {
  const wanted = Boolean(PRESETS[key].wide) && (tickedForPreset || !checkedValues(byId("companions")).length);
  if (wanted === tickedForPreset) return false;
  tickedForPreset = wanted;
  showOtherColumns(wanted ? allButInputs() : [], checkedValues(byId("inputs")));
  return true;
}

function showOtherColumns(companions, inputs) {
  const others = numericColumns().filter((name) => name !== byId("column").value);
  fill(
    byId("companions"),
    others.map((name) => checkbox(name, name, companions.includes(name))),
  );
  fill(
    byId("inputs"),
    others.map((name) => checkbox(name, name, inputs.includes(name))),
  );
}

export function showReadOptions() {
  byId("settings").open = byId("reading").open = true;
}

/** Fills the horizon and the season, but not over what the user typed. */
export function suggest(values) {
  for (const [id, value] of Object.entries(values)) {
    const input = byId(id);
    if (input.value === "" || input.value === input.dataset.suggested)
      input.value = input.dataset.suggested = value ?? "";
  }
}

const withoutEmpty = (entries) => Object.fromEntries(entries.filter(([, value]) => value));

export function readOptions() {
  const [id, missing] = [byId("read-id").value, byId("read-missing").value.split(";")];
  return withoutEmpty([
    ...READ_OPTIONS.map((name) => [name, byId(`read-${name}`).value]),
    ["id", id && JSON.parse(id)],
    ["missing", missing.map((code) => code.trim()).filter(Boolean)],
  ]);
}

/** The fields of `series` that say how its rows become steps, and what its calendar holds. */
export function chosenAxis() {
  const step = byId(byId("frequency").value === OTHER_STEP ? "own-step" : "frequency").value.trim();
  return withoutEmpty([
    ["frequency", Number(step) || step],
    ["resample", byId("resample").value],
    ["timezone", byId("timezone").value.trim()],
    ["trim", byId("trim").checked],
    ...Object.entries(chosenOccasions()),
  ]);
}

export function chosenColumns() {
  const names = [byId("column").value, ...checkedValues(byId("companions"))];
  const inputs = checkedValues(byId("inputs")).filter((name) => !names.includes(name));
  return { group: Number(byId("group").value), names, inputs };
}

/** {horizon, outliers, model, typed, label, context}, where `context` is what presets are made from. */
export function chosenSettings({ quarterly }) {
  for (const [id, need] of [
    ["horizon", "Steps ahead must be a whole number from 1."],
    ["period", "A season is at least 2 rows long. Leave it empty for none."],
  ]) {
    if (!byId(id).validity.valid) throw new Problem({ detail: need });
  }
  const { value, valueAsNumber, dataset } = byId("period");
  const periodTyped = value !== dataset.suggested;
  const context = { ...chosenColumns(), period: valueAsNumber || null, periodTyped, quarterly };
  const preset = PRESETS[byId("preset").value];
  choosePreset(byId("preset").value);
  // Automatic uses holidays and events unasked, and a model of several series cannot.
  const takesEffects = !preset?.several && !preset?.noEffects;
  const effects = takesEffects && Object.values(chosenOccasions()).some(Boolean) && { effects: true };
  if (preset) byId("spec").value = compact({ ...preset.spec(context), ...effects }, { width: 32, unit: " " });
  const [horizon, outliers] = [byId("horizon").valueAsNumber, byId("outliers").value];
  return { horizon, outliers, model: writtenSpec(), typed: typedFuture(), label: preset?.label ?? "Your own", context };
}

function writtenSpec() {
  try {
    return JSON.parse(byId("spec").value);
  } catch (error) {
    throw new Problem({ detail: `The model is not valid JSON: ${error.message}` });
  }
}
