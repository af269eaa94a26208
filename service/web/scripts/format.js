// Numbers, frequencies and JSON as people read them.

const ABSENT = "–";
const FREQUENCIES = {
  P1Y: "yearly",
  P3M: "quarterly",
  P1M: "monthly",
  P1W: "weekly",
  P7D: "weekly",
  P1D: "daily",
  B: "working days",
  PT1H: "hourly",
  PT30M: "half-hourly",
  PT1M: "every minute",
  PT1S: "every second",
};
const UNITS = { Y: "year", M: "month", W: "week", D: "day", TH: "hour", TM: "minute", TS: "second" };

export function number(value, digits = 4) {
  if (value == null) return ABSENT;
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return value.toExponential(Math.min(digits, 4) - 1);
  const precision = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value + 0).toLocaleString("en-US", precision);
}

/** A formatter with fixed decimals: enough to tell apart values that differ by a small share of `spread`. */
export function numbersWithin(spread) {
  if (!(spread > 1e-5 && spread < 1e12)) return (value) => number(value, 6);
  const decimals = Math.max(0, 2 - Math.floor(Math.log10(spread)));
  const style = new Intl.NumberFormat("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return (value) => (value == null ? ABSENT : style.format(value));
}

export const percent = (share, decimals = 0) => (share == null ? ABSENT : `${(100 * share).toFixed(decimals)}%`);

export const count = (amount, noun) => `${amount.toLocaleString("en-US")} ${noun}${amount === 1 ? "" : "s"}`;

export const stamp = (time) => String(time).replace(/(\d)T(\d\d:\d\d)(:00(?![.\d]))?/, "$1 $2");

/** Spells out the simple ISO 8601 durations in a text: PT30M becomes 30 minutes. */
export const withDurations = (text) =>
  text.replace(/\bP(T?)(\d+)([YMWDHS])\b/g, (whole, clock, amount, unit) =>
    UNITS[clock + unit] ? count(Number(amount), UNITS[clock + unit]) : whole,
  );

export const frequency = (step) => typeof step === "string" && (FREQUENCIES[step] ?? `every ${withDurations(step)}`);

/** JSON with each part on one line if it fits `width`. `spell` writes a scalar, so that it can write Python too. */
export function compact(value, { width = 100, spell = JSON.stringify, unit = "  " } = {}, indent = "") {
  if (value === null || typeof value !== "object") return spell(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const parts = Object.entries(value).map(
    ([key, item]) => (open === "{" ? `${spell(key)}: ` : "") + compact(item, { width, spell, unit }, indent + unit),
  );
  const line = open + parts.join(", ") + close;
  const scalars = open === "[" && value.every((item) => item === null || typeof item !== "object");
  if (scalars || (indent.length + line.length <= width && !line.includes("\n"))) return line;
  return `${open}\n${parts.map((part) => indent + unit + part).join(",\n")}\n${indent}${close}`;
}
