// A run's numbers, unpacked when a figure first needs them.

const RUN = PAGE.run;
const TRUTH = "";

const QUANTITIES = new Map([
  ["speed_km_h", { name: "Speed", unit: "km/h", sd: "speed_sd", format: ".1f" }],
  ["density_veh_km_lane", { name: "Density", unit: "veh/km/lane", sd: "density_sd", format: ".1f", darkIsHigh: true }],
  ["flow_veh_h", { name: "Flow", unit: "veh/h", format: ".0f" }],
]);
for (const { quantity } of RUN.grids) {
  if (quantity.startsWith("class:")) {
    QUANTITIES.set(quantity, { name: `Density of ${quantity.slice(6)}`, unit: "veh/km/lane", format: ".1f", darkIsHigh: true });
  }
}

const find = (list, source, quantity) => list.find((entry) => entry.source === source && entry.quantity === quantity);

// One array over time for each segment, with NaN where there is no value; undefined if there is none at all.
function rowsOf(entry, edges = RUN.columnEdges) {
  if (entry && !entry.rows) {
    const { step, offset, codes } = entry.values;
    const bytes = atob(codes);
    const columns = edges.length - 1;
    entry.rows = RUN.segments.map((_, row) => {
      const values = new Array(columns);
      for (let column = 0, at = 2 * row * columns; column < columns; column++, at += 2) {
        const code = bytes.charCodeAt(at) | (bytes.charCodeAt(at + 1) << 8);
        values[column] = code === 0xffff ? NaN : step * (offset + code);
      }
      return values;
    });
  }
  return entry?.rows;
}

const grid = (source, quantity) => (source === null ? undefined : rowsOf(find(RUN.grids, source, quantity)));
const readings = (quantity) => rowsOf(find(RUN.readings, TRUTH, quantity));
const combine = (a, b, how) => a.map((row, i) => row.map((value, j) => how(value, b[i][j])));
const hasValues = (row) => row?.some(Number.isFinite) ?? false;

// What the estimates are shown against: the truth, and on a real road the input stations too.
function reference(quantity) {
  const [truth, inputs] = [grid(TRUTH, quantity), readings(quantity)];
  return truth && inputs && !RUN.hasField ? combine(truth, inputs, (a, b) => (Number.isNaN(a) ? b : a)) : truth ?? inputs;
}

function quantile(rows, share) {
  const stride = Math.ceil((rows.length * rows[0].length) / 20000);
  const sample = Float64Array.from(rows.flatMap((row) => row.filter((value, j) => j % stride === 0 && Number.isFinite(value))));
  return sample.sort()[Math.floor(share * (sample.length - 1))];
}

const CLOCK = RUN.columnEdges.at(-1) - RUN.columnEdges[0] > 4 * 3600 || RUN.columnEdges[0] >= 4 * 3600
  ? { unit: "h", seconds: 3600, format: ".3~f" }
  : { unit: "min", seconds: 60, format: ".2~f" };
const onClock = (seconds) => seconds / CLOCK.seconds;
const titled = (text, more) => ({ title: { text }, ...more });
const timeAxis = (more) => titled(`Time (${CLOCK.unit}${RUN.timeZero && ` after ${RUN.timeZero}`})`, {
  range: [RUN.columnEdges[0], RUN.columnEdges.at(-1)].map(onClock), hoverformat: CLOCK.format, ...more,
});

// A parameter's name ends with its unit.
function parameterLabel(name) {
  const [, words, unit] = name.match(/^(.*?)(?:_((?:veh|pce|km|m|s)(?:_(?:km|h|s|m|lane))*))?$/s);
  return `${words.replaceAll("_", " ")} (${unit?.replaceAll("_", "/") ?? "no unit"})`;
}
