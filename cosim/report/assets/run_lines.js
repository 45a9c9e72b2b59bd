// The figures made of lines and points.

const LEGEND = { showlegend: true, legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" } };
const lineOf = (estimator) => RUN.estimators.find(({ name }) => name === estimator)?.line ?? {};
const middles = (edges) => edges.slice(1).map((end, i) => onClock((edges[i] + end) / 2));
const segmentName = ({ number, km }) => `${number} (${km.map((value) => +value.toFixed(2)).join(" to ")} km)`;

function knownName(row, quantity) {
  if (!RUN.recorded) return "Truth";
  if (RUN.hasField) return grid(TRUTH, quantity) ? "Measured truth" : "Input station";
  return RUN.segments[row].scored ? "Held-out station" : "Input station";
}

// The outline of a band, closed anew around each stretch without gaps.
function band(x, values, spreads) {
  const outline = { x: [], y: [] };
  let stretch = [];
  for (let i = 0; i <= x.length; i++) {
    if (Number.isFinite(values[i] + spreads[i])) {
      stretch.push(i);
    } else if (stretch.length) {
      for (const side of [1, -1]) {
        for (const j of stretch) {
          outline.x.push(x[j]);
          outline.y.push(Math.max(values[j] + side * 1.6449 * spreads[j], 0));
        }
        stretch.reverse();
      }
      outline.x.push(null);
      outline.y.push(null);
      stretch = [];
    }
  }
  return outline;
}

function drawSeries({ estimator, quantity, segment }) {
  const { name, unit, sd, format } = QUANTITIES.get(quantity);
  const x = RUN.columnEdges.slice(1).map(onClock);
  const [known, estimate, spread] = [reference(quantity), grid(estimator, quantity), grid(estimator, sd)].map((rows) => rows?.[segment]);
  const { color } = lineOf(estimator);
  const mode = x.length < 30 ? "lines+markers" : "lines";
  const data = [
    estimate && spread && { ...band(x, estimate, spread), name: "90% band", mode: "none", fill: "toself", fillcolor: `${color}45`, hoverinfo: "skip", legendrank: 1001 },
    hasValues(known) && { x, y: known, name: knownName(segment, quantity), mode, line: { color: "#000", width: 1 } },
    estimate && { x, y: estimate, name: estimator, mode, line: { color, width: 1.6 } },
  ];
  return draw("series", data.filter(Boolean), {
    ...LEGEND, height: 320, hovermode: "x unified", annotations: [corner(`Segment ${segmentName(RUN.segments[segment])}`)],
    xaxis: timeAxis({ uirevision: "keep the zoom" }), yaxis: titled(`${name} (${unit})`, { rangemode: "tozero", hoverformat: format }),
  });
}

const corner = (text) => ({ text, xref: "paper", yref: "paper", x: 1, y: 1.02, xanchor: "right", yanchor: "bottom", showarrow: false });

function estimatorLines(list, quantity, x, chosen, mode) {
  return RUN.estimators.flatMap(({ name, line }) => {
    const y = find(list, name, quantity)?.values;
    return y ? [{ x, y, name, mode, line: { ...line, width: name === chosen ? 3 : 1.4 }, marker: { size: 5 } }] : [];
  });
}

function drawErrors({ estimator, quantity }) {
  const { name, unit, format } = QUANTITIES.get(quantity);
  const overTime = estimatorLines(RUN.errorByTime, quantity, middles(RUN.pointEdges), estimator, RUN.pointEdges.length < 10 ? "lines+markers" : "lines");
  if (!shows("error-over-time", overTime.length)) return;
  const layout = () => ({ ...LEGEND, hovermode: "x unified", yaxis: titled(`${name} RMSE (${unit})`, { rangemode: "tozero", hoverformat: format }) });
  const shade = ([x0, x1]) => ({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: "#e8ebee", line: { width: 0 }, layer: "below" });
  const bySegment = estimatorLines(RUN.errorBySegment, quantity, RUN.pointsKm, estimator, RUN.pointsKm.length < 50 || RUN.recorded ? "lines+markers" : "lines");
  return Promise.all([
    draw("error-over-time", overTime, { ...layout(), xaxis: timeAxis(), shapes: RUN.warmups.map((span) => shade(span.map(onClock))) }),
    draw("error-by-segment", bySegment, { ...layout(), xaxis: titled("Position of the segment (km)", { hoverformat: ".2f" }), shapes: RUN.unscoredKm.map(shade) }),
  ]);
}

// Means over at least a minute: a flow counted over a few seconds is mostly chance.
function overMinutes(values) {
  const size = Math.max(Math.ceil(60 / (RUN.columnEdges[1] - RUN.columnEdges[0])), Math.ceil(values.length / 800));
  return Array.from({ length: Math.ceil(values.length / size) }, (_, i) => {
    const known = values.slice(i * size, (i + 1) * size).filter(Number.isFinite);
    return known.reduce((sum, value) => sum + value, 0) / known.length;
  });
}

function drawDiagram({ estimator, segment }) {
  const points = (source, name, marker) => {
    const [density, flow] = ["density_veh_km_lane", "flow_veh_h"].map((quantity) => source(quantity)?.[segment]);
    return hasValues(density) && hasValues(flow) && {
      x: overMinutes(density), y: overMinutes(flow).map((value) => value / RUN.segments[segment].lanes), name, mode: "markers", marker,
      hovertemplate: "%{x:.1f} veh/km/lane, %{y:.0f} veh/h/lane",
    };
  };
  const data = [
    points(reference, knownName(segment, "density_veh_km_lane"), { color: "#000", symbol: "circle-open", size: 6 }),
    points((quantity) => grid(estimator, quantity), estimator, { color: lineOf(estimator).color, opacity: 0.7, size: 6 }),
  ];
  return draw("fundamental-diagram", data.filter(Boolean), {
    ...LEGEND, annotations: [corner(`Segment ${RUN.segments[segment].number}`)],
    xaxis: titled("Density (veh/km/lane)", { rangemode: "tozero" }), yaxis: titled("Flow (veh/h/lane)", { rangemode: "tozero" }),
  });
}

function drawParameters({ estimator, parameter }) {
  if (!shows("parameters", parameter !== null)) return;
  const data = estimatorLines(RUN.parameters, parameter, middles(RUN.pointEdges), estimator, "lines");
  return draw("parameters", data, { ...LEGEND, hovermode: "x unified", xaxis: timeAxis(), yaxis: titled(parameterLabel(parameter)) });
}

// On the left as they drive along the road; on the right as the rear probe sees them, which spreads them out.
function drawTrajectories({ pair }) {
  if (!shows("trajectories", pair !== null)) return;
  const { estimator, times, back, front, vehicles, inferred, count, trueCount } = RUN.pairs[pair];
  const data = [false, true].flatMap((relative) => {
    const trace = (name, x, positions, style) => ({
      name, legendgroup: name, showlegend: !relative, xaxis: relative ? "x2" : "x", yaxis: relative ? "y2" : "y", x,
      y: positions.map((at, i) => (at === null ? null : at - (relative ? back[times.indexOf(x[i])] : 0))),
      hovertemplate: "%{y:.0f} m at %{x} s", ...style,
    });
    const lines = (name, paths, color, width) => trace(name, paths.flatMap(() => [...times, null]), paths.flatMap((path) => [...path, null]), {
      mode: "lines+markers", line: { color, width }, marker: { size: 3 },
    });
    return [
      lines("True vehicles", vehicles, "#56606b", 1),
      lines("The two probes", [back, front], "#d55e00", 2.5),
      trace(`Inferred by ${estimator}`, inferred.times, inferred.positions, { mode: "markers", marker: { color: "#0072b2", symbol: "circle-open", size: relative ? 8 : 5, line: { width: 1.5 } } }),
    ].filter(({ x }) => x.length);
  });
  const mean = (values) => (values.reduce((sum, value) => sum + value, 0) / values.length).toFixed(1);
  const truly = trueCount.filter((value) => value !== null);
  return draw("trajectories", data, {
    ...LEGEND, height: 420, annotations: [corner(`Mean count: ${mean(count)} inferred${truly.length ? `, ${mean(truly)} true` : ""}`)],
    xaxis: titled("Time (s)", { domain: [0, 0.45] }), yaxis: titled("Position (m)"),
    xaxis2: titled("Time (s)", { domain: [0.55, 1], anchor: "y2", matches: "x" }), yaxis2: titled("Ahead of the rear probe (m)", { anchor: "x2" }),
  });
}
