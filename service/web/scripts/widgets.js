// The parts that views are made of.

import { element } from "./dom.js";
import { count } from "./format.js";

const MOST_ROWS = 500;

export const hint = (text) => element("p.hint", {}, text);

export const empty = (text) => element("p.empty", {}, text);

/** A titled part of a view. `actions` stand beside the title. */
export const block = (title, actions, ...content) =>
  element(
    "section.block",
    {},
    element("div.bar", {}, element("h3", {}, title), element("div.row", {}, actions)),
    content,
  );

/** Each tile is {label, figure, note, tone}. */
export function tiles(...entries) {
  const tile = ({ label, figure, note, tone }) => [
    element("dt", {}, label),
    element(tone ? `dd.figure.${tone}` : "dd.figure", {}, figure),
    note && element("dd.hint", {}, note),
  ];
  return element(
    "dl.tiles",
    {},
    entries.filter(Boolean).map((entry) => element("div", {}, tile(entry))),
  );
}

/** The first cell is the row's heading. */
export function tableRow([first, ...rest]) {
  const cells = rest.map((cell) => (cell instanceof HTMLTableCellElement ? cell : element("td", {}, cell)));
  return element("tr", {}, element("th", { scope: "row" }, first), cells);
}

/** `cellsOf` is called only for the rows that are shown. */
export function table(label, headings, rows, cellsOf = (row) => row) {
  const line = (row) => tableRow(cellsOf(row));
  const head = element(
    "thead",
    {},
    element(
      "tr",
      {},
      headings.map((text) => element("th", { scope: "col" }, text)),
    ),
  );
  const body = element("tbody", {}, rows.slice(0, MOST_ROWS).map(line));
  return [
    element("div.scroller", { tabindex: 0, role: "group", "aria-label": label }, element("table", {}, head, body)),
    rows.length > MOST_ROWS && hint(`The first ${MOST_ROWS} of ${count(rows.length, "row")}. Downloads have them all.`),
  ];
}

export const notes = (messages) =>
  messages.length > 0 &&
  element(
    "ul.notes",
    { "aria-label": "Warnings" },
    messages.map((text) => element("li", {}, text)),
  );

export const code = (label, text) => element("pre", { tabindex: 0, role: "group", "aria-label": label }, text);
