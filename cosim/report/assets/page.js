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
    xaxis: AXIS_STYLE, yaxis: AXIS_STYLE,
  },
};
// Listed one by one, so that no button for sharing online can appear.
const CONFIG = { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };

// Plotly reads tags and links in any string, so all but the hover templates are escaped.
function asText(value) {
  if (typeof value === "string") {
    return value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");
  }
  if (Array.isArray(value)) return value.map(asText);
  if (value === null || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, key === "hovertemplate" ? entry : asText(entry)]));
}

function draw(id, data, layout) {
  const plot = document.getElementById(id);
  plot.style.height = `${layout.height ?? 380}px`;
  return Plotly.react(plot, asText(data), { ...asText(layout), height: undefined, width: undefined, template: TEMPLATE }, CONFIG);
}

// Draws one figure per task, so that the page answers meanwhile. A drawing asked for again replaces the one waiting.
const waiting = new Set();
function schedule(...drawings) {
  const idle = waiting.size === 0;
  drawings.forEach((drawing) => waiting.add(drawing));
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
  Plotly.downloadImage(plot, { format, filename: plot.id, ...size });
});

schedule(...PAGE.figures.map(({ data, layout }, index) => () => draw(`figure-${index + 1}`, data, layout)));
