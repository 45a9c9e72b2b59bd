// The period that all figures over time share. It is chosen by day, from two lists, or by zooming any of them.

const WHOLE_RUN = [RUN.columns.edges[0], RUN.columns.edges.at(-1)].map(wallSeconds);
const MOST_TIMES_OFFERED = 100;
const TIME_STEPS_S = [60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, DAY_S, 7 * DAY_S, 28 * DAY_S];
const DOUBLE_CLICK_MS = 400;

// Round times within a span, and its two ends.
function timesWithin([start, end]) {
  const step = TIME_STEPS_S.find((each) => each >= RUN.stepS && (end - start) / each <= MOST_TIMES_OFFERED) ?? TIME_STEPS_S.at(-1);
  const first = Math.floor(start / step) + 1;
  return [start, ...Array.from({ length: Math.max(Math.ceil(end / step) - first, 0) }, (_, i) => (first + i) * step), end];
}

class Period {
  // `show` is called with each new period, and with the stretch of road if that was zoomed too.
  constructor(show) {
    this.show = show;
    this.lists = ["from", "to"].map((id) => document.getElementById(id));
    this.lists.forEach((list, end) => list.addEventListener("change", () => this.chooseEnd(end)));
  }

  offer(span) {
    this.times = timesWithin(span);
    const isLong = span[1] - span[0] > DAY_S;
    const time = (wall) => (!isLong && wall === span[1] && wall % DAY_S === 0 ? "24:00" : stamp(wall).slice(11, 16));
    const label = (wall) => (isLong ? `${dayName(wall)} ${time(wall)}` : time(wall));
    this.lists.forEach((list) => list.replaceChildren(...this.times.map((wall) => new Option(label(wall)))));
    this.zoomOut();
  }

  zoomOut() {
    this.zoom([this.times[0], this.times.at(-1)], null);
  }

  zoom(period, stretch) {
    period.forEach((wall, end) => {
      const distances = this.times.map((time) => Math.abs(time - wall));
      this.lists[end].selectedIndex = distances.indexOf(Math.min(...distances));
    });
    this.show(period, stretch);
  }

  // The other end gives way, if the two would cross.
  chooseEnd(end) {
    let [from, to] = this.lists.map((list) => list.selectedIndex);
    [from, to] = [Math.min(from, this.times.length - 2), Math.max(to, 1)];
    if (from >= to) [from, to] = end ? [to - 1, to] : [from, from + 1];
    this.zoom([this.times[from], this.times[to]]);
  }

  follow(plot) {
    plot.on("plotly_relayout", (change) => {
      const moved = (axis) => Object.keys(change).some((key) => new RegExp(`^${axis}axis\\d*\\.range\\[`).test(key));
      if (moved("x") || moved("y")) {
        this.zoom(plot.layout.xaxis.range.map((time) => onAxis(time) / 1000), moved("y") ? [...plot.layout.yaxis.range] : undefined);
      } else if (Object.keys(change).some((key) => /\.(auto)?range$/.test(key))) {
        this.zoomOut();
      }
    });
    plot.on("plotly_doubleclick", () => this.zoomOut());
  }
}

// Calls back with a click's point only once it is clear that no double click began with it.
function onSingleClick(plot, callback) {
  let timer = null;
  plot.addEventListener("mousedown", () => clearTimeout(timer), true);
  plot.on("plotly_click", ({ points, event }) => {
    clearTimeout(timer);
    if (event.detail !== 2) timer = setTimeout(callback, DOUBLE_CLICK_MS, points[0]);
  });
}
