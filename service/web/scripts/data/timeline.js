// Times as positions on a chart.

const DAY = 86_400;
const OFFSET = /T.*(Z|([+-])(\d\d):?(\d\d)?)$/;

export const hasOffset = (stamp) => OFFSET.test(stamp);

const isNumeric = (stamp) => typeof stamp === "number" || /^\d{4}$/.test(stamp);

function secondsOf(stamp) {
  if (stamp[5] === "Q") return Date.parse(`${stamp.slice(0, 5)}${String(3 * stamp[6] - 2).padStart(2, "0")}`) / 1000;
  if (stamp[5] !== "W") return Date.parse(stamp.includes("T") && !hasOffset(stamp) ? `${stamp}Z` : stamp) / 1000;
  const fourth = new Date(`${stamp.slice(0, 4)}-01-04`); // always in ISO week 1
  const [week, weekday = 1] = stamp.slice(6).split("-");
  return fourth / 1000 + DAY * (7 * (week - 1) + (weekday - 1) - ((fourth.getUTCDay() + 6) % 7));
}

function offsetOf(stamp) {
  const [, , sign, hours, minutes = 0] = OFFSET.exec(stamp) ?? [];
  return sign ? Number(`${sign}1`) * (3600 * hours + 60 * minutes) : 0;
}

/** The rows, then the forecast steps: {stamps, x, dated, rows}. Dates are seconds on the last stamp's clock. */
export function timelineOf(past, future) {
  const stamps = past.concat(future);
  const dated = !isNumeric(stamps[0]);
  const offset = dated ? offsetOf(stamps.at(-1)) : 0;
  const place = dated ? (stamp) => secondsOf(stamp) + offset : Number;
  const x = stamps.map(place);
  return { stamps, x, dated, rows: past.length };
}

export function nearest(sorted, value) {
  let [low, high] = [0, sorted.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return value - sorted[low] <= sorted[high] - value ? low : high;
}

/** A series from its last value on, as {time, estimate, step}: what it lacks at a ragged end, then its forecast. */
export function stepsAhead({ nowcast, forecast }, name) {
  const steps = ({ time, series }) => time.map((when, step) => ({ time: when, estimate: series[name], step }));
  const late = nowcast?.series[name] ? steps(nowcast).filter(({ estimate, step }) => estimate.mean[step] !== null) : [];
  return [...late, ...steps(forecast)];
}
