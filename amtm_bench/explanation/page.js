const byId = id => document.getElementById(id);
const rows = [...document.querySelectorAll("[data-link]")];
// Naming the buttons leaves out Plotly's own, one of which uploads the chart.
const config = {responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["zoom2d", "pan2d", "toImage"]]};
const floats = text => new Float32Array(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
let zoom = null; // the seconds in view, or null for all

// Each scale fits the steps in view. Before any zoom it fits the scored ones, or the cold start would flatten them.
function draw(id) {
  const {data, layout, series} = structuredClone(page[id]);
  const [from, to] = zoom ? [Math.max(Math.floor(zoom[0]) - 1, 0), Math.ceil(zoom[1])] : page.scored;
  const seen = {};
  data.forEach((trace, i) => {
    trace.y = floats(series[i]);
    seen[trace.yaxis] = [...(seen[trace.yaxis] ?? trace.meta), ...trace.y.slice(from, to).filter(Number.isFinite)];
  });
  for (const [axis, values] of Object.entries(seen)) {
    values.sort((a, b) => a - b);
    const margin = 0.07 * (values.at(-1) - values[0]) || 0.01;
    layout[axis.replace("y", "yaxis")].range = [values[0] - margin, values.at(-1) + margin];
  }
  layout.xaxis.range = zoom ? [...zoom] : [0, page.scored[1]];
  Plotly.react(id, data, layout, {...config, doubleClick: "autosize"});
}

function choose(link) {
  for (const row of rows) {
    if (row.classList.toggle("chosen", row.dataset.link === link)) byId("chosen").textContent = row.cells[0].innerText;
  }
  document.querySelectorAll(".habit").forEach((line, i) => { line.textContent = page.habits[link][i]; });
  Plotly.restyle("map", {x: [page.map.strokes[link].x], y: [page.map.strokes[link].y]}, 0);
  page.link.series = page.series[link];
  draw("link");
}

Plotly.newPlot("map", page.map.data, page.map.layout, config);
draw("reward");
choose(rows[0].dataset.link);
for (const row of rows) row.addEventListener("click", () => choose(row.dataset.link));
byId("map").on("plotly_click", ({points: [point]}) => point.id && choose(point.id));
for (const id of ["reward", "link"]) {
  byId(id).on("plotly_relayout", change => {
    if (!Object.keys(change).some(key => key.startsWith("xaxis"))) return;
    zoom = change["xaxis.autorange"] ? null : [...byId(id).layout.xaxis.range];
    ["reward", "link"].forEach(draw);
  });
}
