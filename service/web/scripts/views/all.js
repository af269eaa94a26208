// Every series of the file: a list to search, and one table to download.

import { forecastAll } from "../batch.js";
import { button, element, fill } from "../dom.js";
import { saveForecasts } from "../downloads.js";
import { count, number, numbersWithin, stamp } from "../format.js";
import { Task } from "../progress.js";
import { empty, hint, table, tableRow } from "../widgets.js";
import { centre, firstOpen, present } from "./shared.js";

const SVG = "http://www.w3.org/2000/svg";
const [WIDTH, HEIGHT] = [120, 26];
const HEADINGS = ["Series", "Data and forecast", "From", "Next", "95% from", "95% to"];
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// The list outlives a run, so that one series can be looked at while the others are still being forecast.
let list = null;

export function allView({ file }) {
  if (list?.table !== file.table || list.key !== file.key) {
    discardList();
    list = { table: file.table, key: file.key, ...listOf(file) };
  }
  return list.view;
}

export function discardList() {
  list?.task.cancel();
  list = null;
}

function listOf(file) {
  const { entries, settings, pick } = file;
  const [status, results, summary] = [element("div"), element("div.block"), element("p.hint.tally")];
  const bar = element("progress", { max: entries.length, value: 0, "aria-label": "Series forecast" });
  const search = element("input", { type: "search", placeholder: "Search", "aria-label": "Search the series" });
  const download = button("Download all (CSV)", () => saveForecasts(entries), { disabled: true });
  const headings = [...HEADINGS, `Step ${settings.horizon}`, "Notes"];
  const cellsOf = (entry) => [
    element("button.link", { type: "button", title: entry.label, onclick: () => pick(entry.choice) }, entry.label),
    ...cells(entry),
  ];
  let [rows, done, failed] = [new Map(), 0, 0];

  function draw() {
    const words = folded(search.value).split(/\s+/);
    const found = entries.filter(({ label }) => words.every((word) => folded(label).includes(word)));
    // Failures come first, so that none is lost below the rows that are shown.
    found.sort((a, b) => Boolean(b.outcome?.failure) - Boolean(a.outcome?.failure));
    fill(results, found.length ? table("All series", headings, found, cellsOf) : empty("No series has that name."));
    rows = new Map([...results.querySelectorAll("tbody tr")].map((row, place) => [found[place], row]));
  }

  function onOutcome(entry) {
    rows.get(entry)?.replaceChildren(...tableRow(cellsOf(entry)).children);
    bar.value = ++done;
    failed += Boolean(entry.outcome.failure);
    download.disabled = done === failed;
    const forecast = `${number(done - failed, 9)} of ${number(entries.length, 9)} series forecast`;
    summary.textContent = `${forecast}${failed ? `, ${number(failed, 9)} failed` : ""}.`;
  }

  const task = new Task(status);
  search.addEventListener("input", draw);
  draw();
  task.run(async (signal, say) => {
    say("Forecasting");
    await forecastAll(entries, file, onOutcome, signal);
    bar.hidden = true;
    if (failed) draw();
  });
  const about = `${settings.label}, ${count(settings.horizon, "step")} ahead. Choose a series to see it in full.`;
  const view = [
    element("div.block", {}, element("div.bar", {}, search, summary, download), bar, status),
    element("div.block.listing", {}, results, hint(about)),
  ];
  return { task, view };
}

function cells({ outcome, choice }) {
  const words = (tone, text) => [element(`td.words.${tone}`, { colspan: 7 }, text)];
  if (!outcome) return words("hint", "Waiting");
  if (outcome.failure) return words("caution", outcome.failure);
  const { forecast, recent, notes } = outcome;
  const estimate = forecast.series[choice.names[0]] ?? Object.values(forecast.series)[0];
  const [ahead, { lower, upper }] = [centre(estimate), estimate.intervals[95]];
  const first = firstOpen(estimate);
  const format = numbersWithin(upper[first] - lower[first]);
  return [
    sketch(recent, ahead),
    stamp(forecast.time[first]),
    ...[ahead[first], lower[first], upper[first], ahead.at(-1)].map(format),
    notes.length > 0 && element("span.hint", { title: notes.join("\n") }, count(notes.length, "note")),
  ];
}

/** A line of the last values that goes on as the forecast. */
function sketch(recent, forecast) {
  const values = [...recent, ...forecast.slice(0, Math.max(recent.length, 12))];
  const [low, high] = [Math.min(...present(values)), Math.max(...present(values))];
  const point = (value, row) =>
    `${(WIDTH * row) / (values.length - 1 || 1)},${HEIGHT - 2 - (HEIGHT - 4) * ((value - low) / (high - low) || 0)}`;
  const points = values.map((value, row) => value !== null && point(value, row));
  const line = (kind, from, to) =>
    svg("polyline", { class: kind, points: points.slice(from, to).filter(Boolean).join(" ") });
  const picture = svg("svg", { class: "sketch", width: WIDTH, height: HEIGHT, "aria-hidden": true });
  return fill(picture, line("past", 0, recent.length), line("ahead", Math.max(recent.length - 1, 0)));
}

function svg(tag, attributes) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}
