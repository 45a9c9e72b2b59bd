// Space-time maps. Their scales depend on the quantity alone, so that estimators can be compared by eye.

const ERROR_COLOURS = [[0, "#053061"], [0.25, "#4393c3"], [0.5, "#ffffff"], [0.75, "#e08214"], [1, "#7f3b08"]];
const NO_VALUE = "#dfe2e5";

function mapRanges(quantity) {
  const known = reference(quantity) ?? RUN.estimators.map(({ name }) => grid(name, quantity)).find(Boolean);
  const top = (known && quantile(known, 0.998)) || 1;
  const unit = 10 ** Math.floor(Math.log10(Math.abs(top))) / 10;
  const rounded = Math.ceil(Math.abs(top) / unit) * unit;
  return { top: rounded, error: rounded / 2 };
}

function mapPanels({ estimator, quantity }) {
  const [known, truth, estimate] = [reference(quantity), grid(TRUTH, quantity), grid(estimator, quantity)];
  const stations = RUN.recorded && truth ? "Measured at input and held-out stations" : "Measured at the stations";
  const errors = truth && estimate && combine(estimate, truth, (a, b) => a - b);
  const byField = RUN.hasField && truth;
  return [
    byField && readings(quantity) && { title: "Input stations", z: readings(quantity) },
    byField ? { title: "Measured truth", z: truth } : known && { title: RUN.recorded ? stations : "Truth", z: known },
    estimate && { title: `Estimate of ${estimator}`, z: estimate, hasAlarms: true },
    errors && { title: `Error: estimate minus ${RUN.recorded && !byField ? "held-out station" : "truth"}`, z: errors, isError: true },
  ].filter(Boolean);
}

function drawMaps(choice) {
  const lacking = choice.estimator !== null && !grid(choice.estimator, choice.quantity);
  document.getElementById("lacking").textContent = lacking ? `${choice.estimator} gave no estimate of this.` : "";
  return drawPanels("maps", mapPanels(choice), choice.quantity, choice.estimator);
}

// The scenario's incidents on the first panel and beside the alarms, each from its beginning to its end.
function incidentMarks(estimator, panel, isFirst, yaxis) {
  const spans = (name, entries, color, symbol) => entries.length > 0 && {
    name, yaxis, mode: "lines+markers", line: { color, width: 3 }, legendgroup: name, showlegend: name === "Alarm" || isFirst,
    x: entries.flatMap(([from, to]) => [onClock(from), onClock(to), null]),
    y: entries.flatMap(([, , metres]) => [metres / 1000, metres / 1000, null]),
    text: entries.flatMap(([, , , text]) => [text, text, ""]),
    marker: { symbol, color, size: entries.flatMap(() => [11, 0, 0]), opacity: 1, line: { color: "#000", width: 1 } },
    hovertemplate: `%{text}<br>at %{y:.2f} km, %{x} ${CLOCK.unit}<extra></extra>`,
  };
  const incidents = RUN.incidents.map((each) => [each.start_s, each.end_s, each.position_m, "Incident"]);
  const alarms = RUN.alarms.filter((each) => each.estimator === estimator)
    .map((each) => [each.time_s, each.cleared_s, each.position_m, `Alarm, probability ${each.probability.toFixed(2)}`]);
  return [
    (isFirst || panel.hasAlarms) && spans("Incident", incidents, "#ffffff", "square"),
    panel.hasAlarms && spans("Alarm", alarms, "#ff3b30", "triangle-up"),
  ].filter(Boolean);
}

function drawPanels(id, panels, quantity, estimator) {
  if (!shows(id, panels.length)) return;
  const { name, unit, format, darkIsHigh } = QUANTITIES.get(quantity);
  const { top, error } = mapRanges(quantity);
  const [panelHeight, gap] = [170, 34];
  const inner = panels.length * (panelHeight + gap) - gap;
  const domain = (i) => [inner - i * (panelHeight + gap) - panelHeight, inner - i * (panelHeight + gap)].map((y) => y / inner);
  const bar = (text, [low], [, high]) => ({ title: { text, side: "right" }, y: low, yanchor: "bottom", len: high - low, ypad: 0, thickness: 14, outlinewidth: 0 });
  const lastValues = panels.findLastIndex((panel) => !panel.isError);
  const axisName = (i) => `y${i ? i + 1 : ""}`;
  const layout = {
    height: inner + 80, margin: { t: 30, b: 50, r: 100 }, plot_bgcolor: NO_VALUE, uirevision: "keep the zoom",
    showlegend: true, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: NO_VALUE },
    xaxis: timeAxis({ anchor: axisName(panels.length - 1), showgrid: false }),
    coloraxis: { colorscale: "Viridis", reversescale: Boolean(darkIsHigh), cmin: 0, cmax: top, colorbar: bar(`${name} (${unit})`, domain(lastValues), domain(0)) },
    coloraxis2: { colorscale: ERROR_COLOURS, cmin: -error, cmax: error, colorbar: bar(`Error (${unit})`, domain(panels.length - 1), domain(panels.length - 1)) },
    annotations: panels.map(({ title }, i) => ({
      text: title, xref: "paper", yref: "paper", x: 0, y: domain(i)[1], xanchor: "left", yanchor: "bottom", showarrow: false, font: { size: 14, weight: 700 },
    })),
  };
  const data = panels.map(({ z, isError, edges = RUN.columnEdges }, i) => {
    layout[`yaxis${i ? i + 1 : ""}`] = titled("Position (km)", { domain: domain(i), showgrid: false, range: [RUN.rowEdges[0], RUN.rowEdges.at(-1)], matches: i ? "y" : undefined });
    return {
      type: "heatmap", z, x: edges.map(onClock), y: RUN.rowEdges, yaxis: axisName(i), hoverongaps: false,
      coloraxis: isError ? "coloraxis2" : "coloraxis",
      hovertemplate: `%{z:${format}} ${unit}<br>at %{y:.2f} km, %{x} ${CLOCK.unit}<extra></extra>`,
    };
  });
  return draw(id, [...data, ...panels.flatMap((panel, i) => incidentMarks(estimator, panel, i === 0, axisName(i)))], layout);
}

// Hides the section of a figure that has nothing to show.
function shows(id, anything) {
  document.getElementById(id).closest("section").hidden = !anything;
  return Boolean(anything);
}
