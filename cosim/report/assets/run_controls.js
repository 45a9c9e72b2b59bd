// Fills the lists, and redraws the figures that a choice affects.

const choice = {};
const [maps, forecast, travelTime, series, errors, diagram, parameters, trajectories] =
  [drawMaps, drawForecast, drawTravelTime, drawSeries, drawErrors, drawDiagram, drawParameters, drawTrajectories].map((figure) => () => figure(choice));

// `options` holds pairs of a value and its label. With none, the choice is null.
function offer(name, options, figures, first = 0) {
  const list = document.getElementById(name);
  list.append(...options.map(([, label]) => new Option(label)));
  list.selectedIndex = first;
  list.closest("label").hidden = !options.length;
  choice[name] = options[first]?.[0] ?? null;
  list.addEventListener("change", () => {
    choice[name] = options[list.selectedIndex][0];
    schedule(...figures);
  });
}

const indexOfLargest = (values) => values.indexOf(Math.max(...values));

// The scored segment whose speed varies most shows what an estimator can do.
function liveliestSegment() {
  const speeds = reference("speed_km_h");
  return indexOfLargest(RUN.segments.map(({ scored }, row) => {
    const known = speeds?.[row].filter(Number.isFinite) ?? [];
    const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
    return known.length && 1000 * scored + known.reduce((sum, value) => sum + Math.abs(value - mean), 0) / known.length;
  }));
}

const pairName = ({ follower, leader, times, back }) => `${follower} and ${leader}, from ${times[0]} s at ${(back[0] / 1000).toFixed(1)} km`;

offer("estimator", RUN.estimators.map(({ name }) => [name, name]), [maps, forecast, travelTime, series, errors, diagram, parameters]);
offer("quantity", [...QUANTITIES].map(([key, { name }]) => [key, name]), [maps, series, errors]);
offer("segment", RUN.segments.map((segment, row) => [row, segmentName(segment)]), [series, diagram], liveliestSegment());
offer("horizon", [...new Set(FORECASTS.speeds.map(({ quantity }) => quantity))].map((seconds) => [seconds, `${seconds / 60} min`]), [forecast]);
offer("parameter", [...new Set(RUN.parameters.map(({ quantity }) => quantity))].map((name) => [name, parameterLabel(name)]), [parameters]);
offer("pair", RUN.pairs.map((pair, index) => [index, pairName(pair)]), [trajectories], indexOfLargest(RUN.pairs.map(({ legibility }) => legibility)));

function chooseSegmentByClick() {
  document.getElementById("maps").on?.("plotly_click", ({ points }) => {
    const list = document.getElementById("segment");
    list.selectedIndex = points[0].pointIndex[0];
    list.dispatchEvent(new Event("change"));
  });
}

// Before any figure is drawn, as hiding a section changes its neighbour's width.
shows("parameters", choice.parameter !== null);
schedule(maps, chooseSegmentByClick, forecast, travelTime, series, errors, diagram, parameters, trajectories);
