// Whether what the model leaves unexplained looks like noise.

import { chart } from "../chart/chart.js";
import { band, bars, dots, line, rule } from "../chart/layers.js";
import { element } from "../dom.js";
import { number } from "../format.js";
import { empty, tiles } from "../widgets.js";
import { overTime, present } from "./shared.js";

const MOST_DOTS = 600;

export function residualsView({ reply, timeline }, name) {
  const diagnostics = reply.diagnostics[name];
  // The tests leave out the outliers that the fit skipped, so the charts do too.
  const skipped = new Set(
    reply.outliers?.filter((each) => each.skipped && each.series === name).map(({ index }) => index),
  );
  const scores = reply.residuals?.[name].standardized.map((score, row) => (skipped.has(row) ? null : score));
  const sorted = scores && Float64Array.from(present(scores)).sort();
  const values = sorted?.length ?? reply.fit.observations / reply.series_names.length;
  if (values < 3) return empty("There are too few residuals to check.");
  const layers = [rule(-2), rule(2), line("Residual", scores, "data", { width: 1.25 })];
  return [
    verdicts(diagnostics),
    scores &&
      chart({ ...overTime(timeline), title: "Standardized residuals", layers, leastRange: [-3, 3], zoom: true }),
    element(
      "div.columns",
      {},
      correlogram("Autocorrelation (ACF)", diagnostics.acf, values),
      correlogram("Partial autocorrelation (PACF)", diagnostics.pacf, values),
      sorted && quantilePlot(sorted),
    ),
  ];
}

function verdicts({ ljung_box, jarque_bera, heteroskedasticity }) {
  const verdict = (label, testName, test, passed, failed) => {
    const p = test?.p_value;
    if (p == null) return { label, figure: "Not tested", note: "Too few residuals" };
    const note = `${testName}, ${p < 0.001 ? "p\xa0<\xa00.001" : `p\xa0=\xa0${number(p, 2)}`}`;
    return p < 0.05 ? { label, note, figure: failed, tone: "caution" } : { label, note, figure: passed, tone: "good" };
  };
  const last = ljung_box.findLast(({ p_value }) => p_value !== null);
  return tiles(
    verdict("Pattern left in the errors", `Ljung-Box to lag ${last?.lag}`, last, "None found", "Some remains"),
    verdict("Shape of the errors", "Jarque-Bera", jarque_bera, "Looks normal", "Not normal"),
    verdict("Size of the errors", "Last third against first", heteroskedasticity, "Steady", "Changes over time"),
  );
}

function correlogram(title, fromLagZero, values) {
  // An empty place at each end keeps the outer bars inside the chart.
  const heights = [null, ...fromLagZero.slice(1), null];
  const limit = 1.96 / Math.sqrt(values);
  const noise = { lower: heights.map(() => -limit), upper: heights.map(() => limit) };
  const layers = [band(null, noise, "accent", { opacity: 0.12 }), bars("Correlation", heights, "accent")];
  const leastRange = [-2 * limit, 2 * limit];
  return chart({
    title,
    x: [...heights.keys()],
    layers,
    leastRange,
    xLabel: "Lag (noise stays in the band)",
    heading: (lag) => `Lag ${lag}`,
  });
}

/** Abramowitz and Stegun's formula 26.2.23, good to 0.0005. */
function normalQuantile(share) {
  const t = Math.sqrt(-2 * Math.log(Math.min(share, 1 - share)));
  const size = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
  return share < 0.5 ? -size : size;
}

function quantilePlot(sorted) {
  // The tails are what the plot is for, so only the middle is thinned.
  const stride = Math.ceil(sorted.length / MOST_DOTS);
  const ranks = [...sorted.keys()].filter((rank) => rank % stride === 0 || Math.min(rank, sorted.length - rank) < 100);
  const x = ranks.map((rank) => normalQuantile((rank + 0.5) / sorted.length));
  const layers = [
    line(null, x, "muted", { width: 1 }),
    dots(
      "Residual",
      ranks.map((rank) => sorted[rank]),
      "accent",
      { opacity: 0.75 },
    ),
  ];
  return chart({
    title: "Q-Q plot",
    x,
    layers,
    xLabel: "Normal quantile",
    heading: (index) => `Expected ${number(x[index], 3)}`,
  });
}
