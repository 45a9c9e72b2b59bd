// What every report shares: drawing a figure in the page's style, and saving it.

const PAGE = JSON.parse(document.getElementById("page-data").textContent);

const AXIS_STYLE = {
  automargin: true, showline: true, linecolor: "#56606b", ticks: "outside", tickcolor: "#56606b", ticklen: 4,
  gridcolor: "#e8ebee", zeroline: false, title: { standoff: 8 },
};
const TEMPLATE = {
  data: { heatmap: [{ colorscale: "Viridis" }] },
  layout: {
    font: { family: "Helvetica, Arial, sans-serif", size: 13, color: "#1c2228" },
    colorway: PAGE.colours, paper_bgcolor: "#fff", plot_bgcolor: "#fff",
    margin: { l: 64, r: 16, t: 40, b: 48 }, hoverlabel: { namelength: -1 },
    xaxis: AXIS_STYLE, yaxis: AXIS_STYLE, coloraxis: { colorbar: { title: { side: "right" }, thickness: 14, outlinewidth: 0 } },
  },
};
// Listed one by one, so that no button for sharing online can appear.
const CONFIG = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };

// Plotly reads tags and links in any string, so all but the hover templates are escaped.
function asText(value) {
  if (typeof value === "string") {
    return value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");
  }
  if (Array.isArray(value)) return value.map(asText);
  if (value === null || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, key === "hovertemplate" ? entry : asText(entry)]));
}

const isNarrow = () => document.querySelector("main").clientWidth < 640;
const isTouched = () => matchMedia("(pointer: coarse)").matches;

// On a phone the plot gets the whole width: the legend goes below it, and colour bars lose their titles.
function narrowed(data, layout) {
  const names = data.filter((trace) => trace.name && trace.showlegend !== false && trace.type !== "heatmap").map(({ name }) => name);
  const hasLegend = layout.showlegend ?? names.length > 1;
  const columns = Math.max(Math.floor(350 / (45 + 6 * Math.max(0, ...names.map(({ length }) => length)))), 1);
  const legendHeight = hasLegend && names.length ? 19 * Math.ceil(names.length / columns) + 14 : 0;
  const scales = Object.entries(layout).filter(([key]) => key.startsWith("coloraxis"));
  return {
    ...layout,
    ...Object.fromEntries(scales.map(([key, scale]) => [key, { ...scale, colorbar: { ...scale.colorbar, title: undefined, thickness: 8, x: 1, xpad: 4 } }])),
    font: { size: 11 }, height: (layout.height ?? 320) + legendHeight,
    margin: { l: 8, r: 8, t: layout.annotations?.length || layout.title ? 30 : 10, b: 42 + legendHeight },
    legend: { ...layout.legend, orientation: "h", x: 0, xref: "container", xanchor: "left", y: 0, yref: "container", yanchor: "bottom" },
  };
}

// `name` tells this figure from the page's others, in the name of a saved file.
function draw(id, data, wide, name) {
  const plot = document.getElementById(id);
  const layout = isNarrow() ? narrowed(data, wide) : wide;
  const height = layout.height ?? 380;
  plot.style.height = `${height}px`;
  plot.dataset.name = name;
  // A finger scrolls the page; it could not do so if it zoomed.
  const dragmode = isTouched() || isNarrow() ? false : layout.dragmode ?? "zoom";
  const config = { ...CONFIG, displayModeBar: dragmode && "hover" };
  return Plotly.react(plot, asText(data), { ...asText(layout), height, width: plot.clientWidth, dragmode, template: TEMPLATE }, config);
}

// Draws one figure per task, so that the page answers meanwhile. A drawing asked for again replaces the one waiting.
const waiting = new Set();
const drawings = new Set();
function schedule(...wanted) {
  const idle = waiting.size === 0;
  for (const drawing of wanted) [waiting, drawings].forEach((set) => set.add(drawing));
  document.body.setAttribute("aria-busy", "true");
  if (idle) setTimeout(drawNext);
}

async function drawNext() {
  const [drawing] = waiting;
  waiting.delete(drawing);
  if (waiting.size) setTimeout(drawNext);
  await drawing?.();
  if (!waiting.size) document.body.setAttribute("aria-busy", "false");
}

document.addEventListener("click", ({ target }) => {
  const format = target.dataset?.save;
  if (!format) return;
  const plot = target.closest("figure").querySelector(".plot");
  const size = { width: plot.clientWidth, height: plot.clientHeight, scale: format === "png" ? 3 : 1 };
  const words = `${document.querySelector("h1").textContent.slice(0, 60)} ${plot.dataset.name}`.match(/[\p{L}\p{N}]+/gu) ?? [plot.id];
  Plotly.downloadImage(plot, { format, filename: words.join("-").toLowerCase().slice(0, 150), ...size });
});

// The browser counts the clicks. Plotly's own count misses a slow double click, and one that follows a drag.
document.addEventListener("click", ({ detail: clicks, target }) => {
  if (clicks === 2 && target.matches(".draglayer .drag")) target.closest(".plot").querySelector("[data-val=reset]")?.click();
});

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (drawnWidth !== innerWidth) schedule(...drawings);
  drawnWidth = innerWidth;
});
// The browser prints as soon as its event returns, so these cannot wait their turn.
for (const [event, isPrinting] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", isPrinting);
    drawings.forEach((drawing) => drawing());
  });
}

function headingOf(id) {
  const plot = document.getElementById(id);
  return [...document.querySelectorAll("h2")].findLast((heading) => heading.compareDocumentPosition(plot) & Node.DOCUMENT_POSITION_FOLLOWING);
}

schedule(...PAGE.figures.map((figure, index) => () => {
  const id = `figure-${index + 1}`;
  const { data, layout } = (document.getElementById(id).clientWidth < 900 && figure.narrow) || figure;
  return draw(id, data, layout, figure.name || `${headingOf(id)?.textContent ?? ""} ${index + 1}`);
}));
