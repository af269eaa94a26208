// The changes that the automatic model allowed for: marks on the chart, and a list in plain words.

import { rings, spans } from "../chart/layers.js";
import { element } from "../dom.js";
import { count, percent, stamp } from "../format.js";
import { block, hint } from "../widgets.js";

const MOST_LISTED = 12;

export const changesOf = (reply, name) => (reply.changes ?? []).filter(({ series = name }) => series === name);

/** Layers to lie behind the data, and layers to lie over them. */
export function changeLayers(changes, data) {
  const stretches = (...kinds) =>
    changes.filter(({ kind }) => kinds.includes(kind)).map(({ index, last_index }) => [index, last_index ?? index]);
  const [passed, lasting] = [stretches("episode"), stretches("shift", "launch", "stop")];
  const spikes = new Array(data.length).fill(null);
  for (const [row] of stretches("spike")) spikes[row] = data[row];
  return {
    behind: [
      passed.length > 0 && spans("Episode", passed, "caution", { opacity: 0.18 }),
      lasting.length > 0 && spans("Lasting change", lasting, "caution", { opacity: 0.8, upright: true }),
    ],
    over: [spikes.some((value) => value != null) && rings("Spike", spikes, "caution")],
  };
}

export function changeList(changes, format) {
  if (!changes.length) return null;
  const lasting = changes.filter(({ kind }) => kind !== "spike");
  const shown = (changes.length > MOST_LISTED && lasting.length ? lasting : changes).slice(-MOST_LISTED);
  const items = shown.map((change) => element("li", {}, sentence(change, format)));
  return block(
    "Changes allowed for",
    null,
    element("ul.changes", { "aria-label": "Changes" }, items),
    shown.length < changes.length && hint(`The chart marks ${count(changes.length - shown.length, "other change")}.`),
  );
}

function sentence({ kind, time, last_time, size, relative, period, half_life }, format) {
  const [from, to] = [stamp(time), stamp(last_time)];
  const amount = relative == null ? format(Math.abs(size)) : percent(Math.abs(relative));
  const departure = size == null ? "unusual" : relative === -1 ? "zero" : `${amount} ${size > 0 ? "above" : "below"} normal`;
  const moved = `${size > 0 ? "rose" : "fell"} by ${amount}`;
  if (kind === "spike") return `${from}: the value was ${departure}. It is left out as a one-off.`;
  if (kind === "episode") return `${from} to ${to}: values were ${departure}. They are left out.`;
  if (kind === "launch") return `${from}: the series starts. The rows before it are left out.`;
  if (kind === "stop") return `${from}: the series stopped. It is forecast to stay at zero.`;
  if (period) return `${from}: one step in every ${period} ${moved}, and has stayed there.`;
  if (half_life) return `${from}: the level ${moved}, and has been coming back since. The forecast carries that on.`;
  return `${from}: the level ${moved}. The forecast goes on from the new level.`;
}
