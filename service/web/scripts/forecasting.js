// The requests behind a forecast, and the repairs that spare the user a choice.

import { Problem, post } from "./api.js";
import { select } from "./data/table.js";
import { timelineOf } from "./data/timeline.js";
import { futureOf } from "./future.js";
import { advised } from "./wording.js";

const OUTLIER_SCORE = 5;
// Past this a browser takes longer to parse a reply than anyone will wait.
export const MOST_NUMBERS = 8_000_000;
const NUMBERS_PER_VALUE = 11;
// These separate signal from noise. The others pass through the data, so their fit is the one-step prediction.
const HAS_SIGNAL = ["structural", "state_space", "dhr", "regression", "local_trend", "dynamic_factor"];
const OWN_OUTPUTS = new Map([
  ["dhr", ["spectrum"]],
  ["dynamic_factor", ["nowcast.series"]],
]);

// For a refusal of the times, each gives the fields to add and a note, or nothing if it does not apply.
const TIME_REPAIRS = [
  (series, problem) => {
    const [resample, frequency] = [advised(problem, "resample"), series.frequency ?? advised(problem, "frequency")];
    const note = `The rows look like a log, so \`frequency=${frequency}\` and \`resample=${resample}\` were assumed.`;
    return resample && frequency && !series.resample && [{ resample, frequency, duplicates: undefined }, note];
  },
  ({ time, duplicates, resample }) =>
    !duplicates &&
    !resample &&
    new Set(time).size < time.length && [
      { duplicates: "mean" },
      "Some times occur more than once, so their values are averaged. To add them up, give `resample=sum`.",
    ],
  ({ frequency, resample, timezone }) =>
    !(frequency || resample || timezone) && [
      { time: undefined, duplicates: undefined },
      "The times fit no regular step, so the rows are taken as evenly spaced, in the file's order. " +
        "To gather them into steps, give `frequency` and `resample`.",
    ],
];

/**
 * The chosen columns on a time axis that the service accepts: {series, lines, axis, notes, rows, futureRows, period,
 * quarterly}. `period` is that of the strongest season.
 */
export async function examine(table, choice, axis, signal, notes = []) {
  const { series, lines } = select(table, choice, axis);
  const analyze = async (sent, include) => {
    const reply = await post("analyze", { series: sent, include }, signal);
    const { observations, missing, periods } = reply.series[choice.names[0]];
    return { rows: observations + missing, period: periods?.[0], step: reply.frequency };
  };
  try {
    if (series.resample && !series.frequency) {
      const frequency = await stepFor({ ...series, resample: undefined }, analyze);
      if (frequency) return await examine(table, choice, { ...axis, frequency }, signal, notes);
    }
    const { rows, period, step } = await analyze(series, ["periods"]);
    const futureRows = series.inputs && (await analyze({ ...series, trim: false }, [])).rows - rows;
    const quarterly = step === "P1M" && series.time ? quarterlyColumns(series) : [];
    const season = period ? Number(period.toFixed(2)) : null;
    return { series, lines, axis, notes, rows, futureRows, period: season, quarterly };
  } catch (error) {
    const aboutTime = series.time && (error.pointsAt?.("/series/time/") || error.pointsAt?.("/series/frequency"));
    const [fields, note] = (aboutTime && TIME_REPAIRS.map((repair) => repair(series, error)).find(Boolean)) || [];
    if (!fields) throw withLines(error, lines);
    return examine(table, choice, { ...axis, ...fields }, signal, [note]);
  }
}

/** Those with values only in the last months of quarters. */
const quarterlyColumns = ({ time, values }) =>
  Object.keys(values).filter((name) =>
    values[name].every((value, row) => value === null || /^\d{4}-(03|06|09|12)/.test(time[row])),
  );

/** The step that the times show, or else the one that their refusal suggests. */
const stepFor = (series, analyze) =>
  analyze({ ...series, duplicates: "mean" }, []).then(
    ({ step }) => step,
    (error) => error.errors && advised(error, "frequency"),
  );

const withLines = (error, lines) => (error instanceof Problem ? Object.assign(error, { lines }) : error);

export function suggestedHorizon({ rows, period, futureRows }) {
  const wanted = period ? Math.round(period) * (period <= 24 ? 2 : 1) : Math.min(Math.ceil(rows / 8), 50);
  return futureRows || Math.max(3, Math.min(wanted, Math.floor(rows / 3)));
}

/** A run: {request, reply, settings, timeline, fitted, notes}. `request` is the bare one, to paste elsewhere. */
export async function forecast(selection, settings, signal) {
  const { series, lines, futureRows } = selection;
  if (futureRows && settings.horizon > futureRows) {
    throw new Problem({ detail: `The file has inputs for ${futureRows} steps ahead. Ask for no more, or add rows.` });
  }
  const { future, notes: assumed } = futureOf(series, settings);
  const request = { ...requestOf(settings), series, ...(future && { future }) };
  const fitted = HAS_SIGNAL.includes(request.model?.type) ? "smoothed" : "predicted";
  const brief = ["observed", "forecast.series", "diagnostics", "changes", ...(OWN_OUTPUTS.get(request.model?.type) ?? [])];
  const ask = (include) =>
    post("forecast", { ...request, include }, signal).catch((error) => Promise.reject(withLines(error, lines)));
  const size = selection.rows * settings.context.names.length * NUMBERS_PER_VALUE;
  const full = size <= MOST_NUMBERS && (await ask([...brief, `${fitted}.series`, "residuals"]).catch(unlessTooLarge));
  const reply = full || (await ask(brief));
  const timeline = timelineOf(reply.observed.time, reply.forecast.time);
  const notes = [...selection.notes, ...assumed, ...reply.warnings.map(({ message }) => message)];
  if (!full) notes.push("The series is too long to send back its fit and residuals. The forecast uses every row.");
  return { request, reply, settings, timeline, fitted, notes };
}

function unlessTooLarge(error) {
  if (error.code !== "limit_exceeded" || !error.pointsAt("/include")) throw error;
}

/** The fields of a request that all of a file's series share. */
export const requestOf = ({ model, horizon, outliers }) => ({
  model,
  horizon,
  ...(outliers && { outliers: { threshold: OUTLIER_SCORE, action: outliers } }),
});
