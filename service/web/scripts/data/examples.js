// Simulated examples. Each is a CSV file like any other, and the same on every visit.

const MINUTE = 60_000;

/** Standard normal numbers: a Lehmer generator through the Box-Muller transform. */
function normals(seed) {
  const uniform = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

const wave = (row, period, shift = 0) => Math.sin((2 * Math.PI * (row - shift)) / period);
const month = (year, row) => new Date(Date.UTC(year, row)).toISOString().slice(0, 7);
const clock = (year, minutes) => new Date(Date.UTC(year, 0) + minutes * MINUTE).toISOString().slice(0, 16);
const csv = (header, rows, cellsOf) => [header, ...Array.from({ length: rows }, (_, row) => cellsOf(row))].join("\n");

function sales(normal) {
  const season = [-0.17, -0.2, -0.07, -0.01, 0.05, 0.12, 0.17, 0.12, 0.01, -0.05, -0.04, 0.07];
  let level = Math.log(1200);
  return csv("Month,Sales", 96, (row) => {
    level += 0.007 + 0.014 * normal();
    return [month(2018, row), Math.round(Math.exp(level + season[row % 12] + 0.022 * normal()))];
  });
}

function sensor(normal) {
  const spikes = { 70: -2.4, 188: 1.9, 189: 2.2, 341: -3.1, 470: 1.7, 552: -1.9 };
  let level = 19;
  return csv("Time,Salinity", 600, (row) => {
    level += 0.05 * normal();
    const reading = level + 0.09 * normal() + (spikes[row] ?? 0);
    return [clock(2025, 30 * row), row >= 250 && row < 285 ? "" : reading.toFixed(2)];
  });
}

function carbon(normal) {
  let drift = 0;
  return csv("Month,CO2 (ppm)", 360, (row) => {
    drift += 0.1 * normal();
    const season = (2.7 + row / 600) * wave(row, 12, 1) - 0.7 * wave(row, 6);
    return [month(1996, row), (362 + 0.13 * row + 0.00012 * row ** 2 + drift + season + 0.2 * normal()).toFixed(2)];
  });
}

function shop(normal) {
  const week = [-14, -10, -6, 0, 16, 32, -18];
  let level = 180;
  return csv("Day,Orders,Promotion", 203, (row) => {
    level += 0.15 + 1.2 * normal();
    const promotion = Number(row % 23 >= 20);
    const orders = Math.round(level + week[(row + 2) % 7] + 55 * promotion + 6 * normal());
    return [clock(2025, 1440 * row).slice(0, 10), row < 175 ? orders : "", promotion];
  });
}

const FAIRS = [
  "2023-03-18",
  "2023-06-10",
  "2023-10-07",
  "2024-04-13",
  "2024-06-08",
  "2024-10-05",
  "2025-04-12",
  "2025-08-16",
  "2025-12-06",
];

/** Quiet on the larger American holidays, and busy for two days of each fair. */
function cafe(normal) {
  const week = [1.15, 0.85, 0.88, 0.92, 0.97, 1.1, 1.3];
  const fixed = { "01-01": 0.55, "07-04": 0.7, "12-25": 0.25 };
  const dayOf = (row) => clock(2023, 1440 * row).slice(0, 10);
  let level = Math.log(320);
  return csv("Day,Guests", 1050, (row) => {
    const [day, weekday] = [dayOf(row), row % 7];
    const thanksgiving = weekday === 4 && day.slice(5) >= "11-22" && day.slice(5) <= "11-28";
    const holiday = thanksgiving ? 0.35 : (fixed[day.slice(5)] ?? 1);
    const fair = FAIRS.includes(day) || FAIRS.includes(dayOf(row - 1)) ? 1.45 : 1;
    level += 0.0001 + 0.003 * normal();
    return [
      day,
      Math.round(Math.exp(level + 0.12 * wave(row, 365.25, 100) + 0.04 * normal()) * week[weekday] * holiday * fair),
    ];
  });
}

function hemispheres(normal) {
  let level = -0.3;
  return csv("Year,North,South", 150, (row) => {
    level += 0.008 + 0.04 * normal();
    return [1876 + row, (1.2 * level + 0.08 * normal()).toFixed(3), (0.8 * level + 0.06 * normal()).toFixed(3)];
  });
}

/** Monthly growth rates that follow one cycle. They come out with different delays, and GDP once a quarter. */
function economy(normal) {
  const [rows, loadings, delays] = [182, [0.5, 0.25, 0.4, 0.7, 0.9], [1, 0, 1, 2, 0]];
  const months = [0, 0, 0, 0];
  let cycle = 0;
  return csv("Month,GDP,Production,Employment,Retail,Exports,Orders", rows, (row) => {
    cycle = 0.8 * cycle + 0.6 * normal();
    months.push(0.06 + 0.08 * cycle + 0.04 * normal());
    const quarter = months.slice(-5).reduce((sum, each, lag) => sum + [1, 2, 3, 2, 1][lag] * each, 0);
    const monthly = loadings.map((loading) => (0.2 + loading * (cycle + 0.7 * normal())).toFixed(2));
    const published = monthly.map((value, column) => (row < rows - delays[column] ? value : ""));
    return [month(2010, row), row % 3 === 2 ? quarter.toFixed(2) : "", ...published];
  });
}

/** Poisson counts: the arrivals within a month, whose gaps are exponential. */
function accidents(normal) {
  const gap = () => (normal() ** 2 + normal() ** 2) / 2;
  let level = Math.log(6);
  return csv("Month,Accidents", 144, (row) => {
    level += -0.004 + 0.04 * normal();
    let [count, left] = [0, Math.exp(level + 0.5 * wave(row, 12, 9))];
    while ((left -= gap()) > 0) count++;
    return [month(2014, row), count];
  });
}

function load(normal) {
  let weather = 0;
  return csv("Time,Load (MW)", 100_000, (row) => {
    weather = 0.995 * weather + 4 * normal();
    const day = 110 * wave(row, 24, 8) + 45 * wave(row, 12, 5);
    return [
      clock(2014, 60 * row),
      (900 + row / 900 + 90 * wave(row, 8766, -2000) + day + weather + 9 * normal()).toFixed(1),
    ];
  });
}

const example = (name, simulate, seed, settings) => ({ name, text: () => simulate(normals(seed)), settings });

export const EXAMPLES = {
  sales: example("Monthly sales", sales, 20181, { horizon: 24 }),
  sensor: example("A sensor with outliers and a gap", sensor, 771, {
    preset: "level",
    outliers: "skip",
    horizon: 48,
    period: null,
  }),
  carbon: example("CO2 with a yearly cycle", carbon, 1996, { preset: "dhr", horizon: 60 }),
  shop: example("Daily orders with promotions", shop, 4242, { preset: "structural", inputs: ["Promotion"], period: 7 }),
  cafe: example("A café with holidays and events", cafe, 2023, {
    holidays: "US",
    events: [{ name: "Street fair", dates: FAIRS, after: 1 }],
    horizon: 49,
  }),
  hemispheres: example("Two related temperatures", hemispheres, 1876, {
    preset: "varima",
    companions: ["South"],
    horizon: 20,
  }),
  economy: example("A nowcast of quarterly GDP", economy, 2010, {
    preset: "dynamic_factor",
    companions: ["Production", "Employment", "Retail", "Exports", "Orders"],
    horizon: 7,
    period: null,
  }),
  accidents: example("Small counts of accidents", accidents, 1983, { preset: "counts", horizon: 24, period: 12 }),
  load: example("100,000 hours of load", load, 2014, { preset: "dhr", horizon: 72, period: 24 }),
};
