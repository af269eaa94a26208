// The controls for holidays and events.

import { get } from "./api.js";
import { button, byId, element, fill, setOptions } from "./dom.js";

const DATE_SEPARATORS = /[\s,;]+/;
let places = null;

/** The list of places is fetched when the section is first opened. */
export function setUpOccasions() {
  const section = byId("calendar");
  section.addEventListener("toggle", () => section.open && !places && loadPlaces());
  byId("country").addEventListener("change", () => showRegions());
  byId("add-event").addEventListener("click", () => addEvent().querySelector("input").focus());
}

async function loadPlaces() {
  const note = byId("places-problem");
  try {
    ({ places } = await get("holidays", new AbortController().signal));
    note.hidden = true;
    showPlace(chosenPlace());
  } catch (error) {
    Object.assign(note, { hidden: false, textContent: `The list of places could not be loaded. ${error.message}` });
  }
}

function showPlace(code = "") {
  const country = code.split("-")[0];
  const option = ({ code, name }) => element("option", { value: code }, name);
  const group = (label, wanted) =>
    element("optgroup", { label }, places.filter(({ kind }) => kind === wanted).map(option));
  const known = places
    ? [group("Countries", "country"), group("Markets", "market")]
    : country && option({ code: country, name: country });
  fill(byId("country"), option({ code: "", name: "None" }), known || null).value = country;
  showRegions(code);
}

function showRegions(chosen) {
  const prefix = `${byId("country").value}-`;
  const regions = (places ?? [{ code: chosen ?? "", name: chosen }]).filter(({ code }) => code.startsWith(prefix));
  const options = regions
    .map(({ code, name }) => [code, name.split(": ").at(-1)])
    .sort((a, b) => a[1].localeCompare(b[1]));
  setOptions(byId("region"), [["", "Only those that all share"], ...options], chosen);
  byId("region-field").hidden = !regions.length;
}

const chosenPlace = () => byId("region").value || byId("country").value || undefined;

function addEvent({ name = "", dates = [], before, after } = {}) {
  const days = (label, field, value) =>
    element(
      "label",
      {},
      label,
      element("input", { name: field, type: "number", min: 0, max: 366, value, placeholder: 0 }),
    );
  const example = "2025-03-14\n2025-07-01/2025-07-14";
  const event = element(
    "fieldset.event",
    { "aria-label": "Event" },
    element(
      "label",
      {},
      "Name",
      element("input", { name: "name", value: name, placeholder: "Such as Sale", maxlength: 200 }),
    ),
    element(
      "label",
      {},
      "Dates, past and future",
      element("textarea", { name: "dates", rows: 3, placeholder: example, spellcheck: "false" }, dates.join("\n")),
    ),
    element("div.pair", {}, days("Days before", "before", before), days("Days after", "after", after)),
    button("Remove this event", () => {
      event.remove();
      byId("add-event").focus();
      byId("events").dispatchEvent(new Event("change", { bubbles: true }));
    }),
  );
  byId("events").append(event);
  return event;
}

export function resetOccasions({ holidays, events = [] }) {
  showPlace(holidays);
  fill(byId("events"));
  for (const event of events) addEvent(event);
  byId("calendar").open = Boolean(holidays || events.length);
}

/** The series' `holidays` and `events`, each undefined if there are none. An event counts once it has dates. */
export function chosenOccasions() {
  const events = [...byId("events").children]
    .map(({ elements }, place) => ({
      name: elements.namedItem("name").value.trim() || `Event ${place + 1}`,
      dates: elements.dates.value
        .replace(/\s*\/\s*/g, "/")
        .split(DATE_SEPARATORS)
        .filter(Boolean),
      before: elements.before.valueAsNumber || undefined,
      after: elements.after.valueAsNumber || undefined,
    }))
    .filter(({ dates }) => dates.length);
  return { holidays: chosenPlace(), events: events.length ? JSON.parse(JSON.stringify(events)) : undefined };
}
