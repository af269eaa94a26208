// The requests behind a forecast, and the repairs that spare the user a choice.

import { Problem, post } from "./api.js";
import { ownTimes, timelineOf } from "./data/timeline.js";
import { withDurations } from "./format.js";

const OUTLIER_SCORE = 5;
// Past this a browser takes longer to parse a reply than anyone will wait.
export const MOST_NUMBERS = 8_000_000;
const NUMBERS_PER_VALUE = 9;
// These separate signal from noise. The others pass through the data, so their fit is the one-step prediction.
const HAS_SIGNAL = ["structural", "state_space", "dhr", "regression", "local_trend"];

const TIME_REPAIRS = [
  {
    applies: ({ time, duplicates }) => time && !duplicates && new Set(time).size < time.length,
    repair: (series) => ({ ...series, duplicates: "mean" }),
    note: "Some times occur more than once, so their values are averaged.",
  },
  {
    applies: ({ time }) => time,
    repair: ({ time, duplicates, ...rest }) => rest,
    note: "The times fit no regular step, so the rows are taken as evenly spaced, in the file's order.",
  },
];

/** The selection with a time axis that the service accepts, its `notes`, and the `period` of its strongest season. */
export async function examine(selection, signal, notes = []) {
  const { series } = selection;
  try {
    const reply = await post("analyze", { series, include: ["periods"] }, signal);
    const period = reply.series[Object.keys(series.values)[0]].periods?.[0];
    return { ...selection, notes, period: period ? Number(period.toFixed(2)) : null };
  } catch (error) {
    const aboutTime =
      error instanceof Problem && (error.pointsAt("/series/time") || error.pointsAt("/series/frequency"));
    const remedy = aboutTime && TIME_REPAIRS.find(({ applies }) => applies(series));
    if (!remedy) throw error;
    return examine({ ...selection, series: remedy.repair(series) }, signal, [remedy.note]);
  }
}

export function suggestedHorizon({ rows, period, futureRows }) {
  const wanted = period ? Math.round(period) * (period <= 24 ? 2 : 1) : Math.min(Math.ceil(rows / 8), 50);
  return futureRows ?? Math.max(3, Math.min(wanted, Math.floor(rows / 3)));
}

/** A run: {request, reply, settings, timeline, fitted, notes}. `request` is the bare one, to paste elsewhere. */
export async function forecast(selection, settings, signal) {
  const request = requestOf(selection, settings);
  const fitted = HAS_SIGNAL.includes(request.model?.type) ? "smoothed" : "predicted";
  const brief = ["forecast.series", "diagnostics", ...(request.model?.type === "dhr" ? ["spectrum"] : [])];
  const ask = (include) => post("forecast", { ...request, include }, signal);
  const size = selection.rows * settings.context.names.length * NUMBERS_PER_VALUE;
  const full = size <= MOST_NUMBERS && (await ask([...brief, `${fitted}.series`, "residuals"]).catch(unlessTooLarge));
  const reply = full || (await ask(brief));
  const timeline = timelineOf(reply[fitted]?.time ?? ownTimes(request.series), reply.forecast.time);
  const notes = [...selection.notes, ...reply.warnings.map(({ message }) => withDurations(message))];
  if (!full) notes.push("The series is too long to send back its fit and residuals. The forecast uses every row.");
  return { request, reply, settings, timeline, fitted, notes };
}

function unlessTooLarge(error) {
  if (error.code !== "limit_exceeded" || !error.pointsAt("/include")) throw error;
}

function requestOf({ series, future, futureRows }, { model, horizon, outliers }) {
  if (horizon > futureRows) {
    throw new Problem({ detail: `The file has inputs for ${futureRows} steps ahead. Ask for no more, or add rows.` });
  }
  return {
    model,
    horizon,
    ...(outliers && { outliers: { threshold: OUTLIER_SCORE, action: outliers } }),
    series,
    ...(future && { future: future(horizon) }),
  };
}
