// The forecast beside what came, and the travel time with its band.

const FORECASTS = RUN.forecasts ?? { columnEdges: [], speeds: [], travelTimes: [] };
const BAND_SDS = 1.6449;

function drawForecast({ estimator, horizon }) {
  const edges = FORECASTS.columnEdges;
  const foretold = rowsOf(find(FORECASTS.speeds, estimator, horizon), edges);
  const came = reference("speed_km_h");
  const panels = foretold ? [
    came && { title: "What came", z: came },
    { title: `What ${estimator} had foretold ${horizon / 60} minutes before`, z: foretold, edges },
  ] : [];
  return drawPanels("forecast-maps", panels.filter(Boolean), "speed_km_h", estimator);
}

function drawTravelTime({ estimator }) {
  const own = FORECASTS.travelTimes.find(({ source }) => source === estimator);
  if (!shows("travel-time", hasValues(own?.mean))) return;
  const edges = FORECASTS.columnEdges;
  const x = edges.slice(1).map((end, column) => onClock((edges[column] + end) / 2));
  const minutes = (seconds) => seconds.map((value) => (Number.isFinite(value) ? value / 60 : null));
  const edge = (side) => minutes(own.mean.map((mean, i) => (Number.isFinite(own.sd[i]) ? Math.max(mean + side * BAND_SDS * own.sd[i], 0) : null)));
  const { color } = RUN.estimators.find(({ name }) => name === estimator).line;
  const hovertemplate = "%{y:.1f} min<extra>%{fullData.name}</extra>";
  const [low, high] = [edge(-1), edge(1)];
  const data = [
    hasValues(low) && {
      type: "bar", name: "90% band", x, base: low, y: high.map((value, i) => value - low[i]), hoverinfo: "skip",
      width: edges.slice(1).map((end, column) => onClock(end - edges[column])), marker: { color: `${color}33`, line: { width: 0 } },
    },
    { x, y: minutes(own.mean), name: estimator, mode: "lines", line: { color }, hovertemplate },
    FORECASTS.trueTravelTimes && { x, y: minutes(FORECASTS.trueTravelTimes), name: "Trips made", mode: "lines", line: { color: "#000" }, hovertemplate },
  ];
  const layout = { showlegend: true, hovermode: "x", xaxis: timeAxis(), yaxis: titled("Travel time (min)", { rangemode: "tozero" }) };
  return draw("travel-time", data.filter(Boolean), layout);
}
