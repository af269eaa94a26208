// Ready-made model specs. `spec` takes {period, periodTyped, names, inputs, quarterly}: the season in rows or null,
// whether the user changed it from the one found, the columns chosen, and those that are quarterly among monthly ones.
// A preset takes `several` series, a `joint` one is meant for no fewer, and a `wide` one for all of a file's.
// `noEffects` bars the effects stage.

const NOISE = { type: "noise" };
const LONGEST_LAG = 24; // A longer season is better described by a few waves.

const harmonics = (period) => Math.min(Math.floor(period / 2), 6);
const seasons = (period) => period && { seasons: [{ period, harmonics: harmonics(period) }] };
const wholePeriod = (period) => ({ period: Math.round(period ?? 1) });
const withInputs = (inputs) => inputs.length > 0 && { inputs };

function componentsOf(kind, period, inputs, seasonFields) {
  const season =
    Number.isInteger(period) && period <= 12
      ? { type: "seasonal", period }
      : { type: "harmonic", period, harmonics: harmonics(period) };
  const regression = inputs.length > 0 && { type: "regression", inputs };
  return [{ type: "trend", kind }, period && { ...season, ...seasonFields }, regression].filter(Boolean);
}

const structural = (...form) => ({ type: "structural", components: [...componentsOf(...form), NOISE] });

export const PRESETS = {
  auto: {
    label: "Automatic",
    hint: "Finds the seasons, fits several models and combines them.",
    several: true,
    spec: ({ period, periodTyped }) => ({ type: "auto", ...(periodTyped && { periods: period ? [period] : [] }) }),
  },
  structural: {
    label: "Trend and season",
    hint: "A trend and a season that both change over time, each with its own band.",
    spec: ({ period, inputs }) => structural("linear", period, inputs),
  },
  level: {
    label: "Local level",
    hint: "A wandering level seen through noise. Suits sensors.",
    spec: ({ inputs }) => structural("level", null, inputs),
  },
  ets: {
    label: "Exponential smoothing",
    hint: "Recent values count most. The form of trend and season is searched.",
    spec: ({ period }) => ({ type: "ets", ...wholePeriod(period) }),
  },
  arima: {
    label: "ARIMA",
    hint: "Each value from the values and errors before it. The orders are searched.",
    spec: ({ period, inputs }) => ({
      type: "arima",
      ...wholePeriod(period > LONGEST_LAG ? 1 : period),
      ...withInputs(inputs),
    }),
  },
  theta: {
    label: "Theta",
    hint: "Smoothing with half the long-run slope. Hard to beat on short series.",
    spec: ({ period }) => ({ type: "theta", ...wholePeriod(period) }),
  },
  counts: {
    label: "Counts",
    hint: "Whole numbers, such as cases or faults: a wandering rate and a fixed season, with no band below zero.",
    noEffects: true,
    spec: ({ period, inputs }) => ({
      type: "structural",
      components: componentsOf("level", period, inputs, { variance: 0 }),
      distribution: "negative_binomial",
    }),
  },
  tsb: {
    label: "Sparse demand (TSB)",
    hint: "The chance of a sale and its size, smoothed apart. It notices when demand dies out.",
    spec: () => ({ type: "tsb" }),
  },
  croston: {
    label: "Sparse demand (Croston)",
    hint: "The time between sales and their size, smoothed at each sale.",
    spec: () => ({ type: "croston" }),
  },
  dhr: {
    label: "Harmonic regression",
    hint: "A trend and waves of changing size, fitted to the spectrum.",
    spec: ({ period }) => ({
      type: "dhr",
      ...(period && { periods: Array.from({ length: harmonics(period) }, (_, wave) => period / (wave + 1)) }),
    }),
  },
  regression: {
    label: "Regression",
    hint: "One straight line and one fixed season for all the data.",
    spec: ({ period, inputs }) => ({ type: "regression", ...seasons(period), ...withInputs(inputs) }),
  },
  local_trend: {
    label: "Local trend",
    hint: "A line and a season, fitted so that older rows count for less.",
    spec: ({ period }) => ({ type: "local_trend", ...seasons(period) }),
  },
  varima: {
    label: "Vector ARIMA",
    hint: "Series that move together. Choose them under “More columns”.",
    several: true,
    joint: true,
    spec: ({ names }) => ({ type: "varima", series: names, order: [1, 1, 0] }),
  },
  dynamic_factor: {
    label: "Common factor",
    hint: "Many series with one hidden driver, which fills in their gaps. They are ticked under “More columns”.",
    several: true,
    joint: true,
    wide: true,
    spec: ({ names, quarterly }) => ({
      type: "dynamic_factor",
      series: names,
      factors: 1,
      errors: "ar1",
      ...(quarterly.length > 0 && { quarterly }),
    }),
  },
  naive: {
    label: "Last value",
    hint: "Repeats the last value: the baseline that a model should beat.",
    spec: () => ({ type: "arima", order: [0, 1, 0] }),
  },
};

const FAMILIES = {
  structural: "Structural",
  state_space: "State space",
  multiseasonal: "Smoothing with several seasons",
};

/** A short name for a filled spec. */
export function describe(spec) {
  if (spec.type === "ensemble")
    return spec.members.length > 1 ? `Blend of ${spec.members.length} models` : describe(spec.members[0].model);
  if (spec.type === "ets" && spec.trend === "damped") return "Damped smoothing";
  if (spec.type !== "arima") return FAMILIES[spec.type] ?? PRESETS[spec.type]?.label ?? spec.type;
  return `ARIMA(${spec.order})${spec.seasonal_order?.some(Boolean) ? `(${spec.seasonal_order})` : ""}`;
}
