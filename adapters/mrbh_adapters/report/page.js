"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
Object.assign(data, { measuredRoles: [...data.roles], measuredPick: data.pick });
const idColumn = { name: "id", label: "id", values: data.ids };
const verdictColumn = { name: "verdict", label: "verdict", values: data.roles.map((role) => data.legend[role]) };
const objectives = data.columns.filter((column) => column.better);
const tableColumns = [idColumn, ...objectives, ...data.columns.filter((column) => !column.better), verdictColumn];
const everyRow = data.ids.map((_, row) => row);
const config = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const MOST_TABLE_ROWS = 500;
const MOST_VARIABLE_AXES = 30;
const view = { ranges: new Map(), sortBy: null, descending: false };

// Plotly reads a subset of HTML in its labels.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const short = (value) => (value === null ? "" : typeof value === "number" && !Number.isInteger(value) ? String(Number(value.toPrecision(5))) : String(value));
const drawable = (value) => (value === null ? null : Math.max(-data.farthest, Math.min(data.farthest, value)));
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function layout(height, more) {
  const font = { family: "system-ui, sans-serif", size: 13 };
  return { height, font, margin: { l: 70, r: 20, t: 30, b: 55 }, legend: { orientation: "h", y: 1.02, yanchor: "bottom" }, ...more };
}

function position(column, row) {
  if (column.codes) return column.codes[row];
  return column.log ? Math.log10(column.values[row]) : drawable(column.values[row]);
}

// A penalty may lie so far outside the window that the browser cannot place it.
function nearWindow(column, value) {
  if (value === null || !column.window) return drawable(value);
  const [low, high] = column.window;
  return drawable(Math.max(low - 1000 * (high - low), Math.min(high + 1000 * (high - low), value)));
}

function offeredRows() {
  return everyRow.filter((row) => element("everything").checked || data.roles[row] === "front");
}

function inRanges(row) {
  return [...view.ranges].every(([column, ranges]) =>
    ranges.some(([low, high]) => low <= position(column, row) && position(column, row) <= high));
}

function chosenRows() {
  const rows = offeredRows().filter(inRanges);
  if (view.sortBy) {
    const { values } = view.sortBy;
    rows.sort((a, b) => ((values[a] > values[b]) - (values[a] < values[b])) * (view.descending ? -1 : 1));
  }
  return rows;
}

function description(row) {
  const lines = tableColumns.slice(1, -1).slice(0, 24).map((column) => `${plain(column.label)}: ${plain(short(column.values[row]))}`);
  const why = data.why[row] && verdictColumn.values[row] === data.legend[data.measuredRoles[row]] ? `: ${clipped(data.why[row], 80)}` : "";
  return [`<b>design ${data.ids[row]}</b>`, plain(verdictColumn.values[row] + why), ...lines].join("<br>");
}

function drawFront() {
  const [across, up] = ["across", "up"].map((id) => tableColumns[element(id).value]);
  const sizes = { front: { size: 8 }, pick: { size: 24, line: { color: "black", width: 1.5 } } };
  const markers = Object.fromEntries(Object.entries(data.symbols).map(([role, symbol]) => [role, { symbol, size: 6, ...sizes[role] }]));
  const coordinate = (column, row) => (column.labels ? plain(column.values[row]) : nearWindow(column, column.values[row]));
  const kept = everyRow.filter(inRanges);
  const third = objectives.length > 2 && objectives.find((column) => column !== across && column !== up);
  const coloured = (rows) => ({
    color: rows.map((row) => drawable(third.values[row])), colorscale: "Viridis", size: 9,
    colorbar: { title: { text: plain(third.label), side: "right" }, thickness: 12 },
  });
  const traces = Object.entries(markers).map(([role, marker]) => {
    const rows = kept.filter((row) => (role === "pick" ? data.ids[row] === data.pick : data.roles[row] === role));
    return {
      type: "scatter", mode: "markers", name: data.legend[role], meta: role, hoverinfo: "text",
      x: rows.map((row) => coordinate(across, row)), y: rows.map((row) => coordinate(up, row)),
      text: rows.map(description), marker: { color: data.colours[role], ...marker, ...(third && role === "front" ? coloured(rows) : {}) },
    };
  });
  const axis = (column) => ({
    title: { text: plain(column.label) + (column.better ? ` (${column.better})` : "") },
    type: column.labels ? "category" : column.log ? "log" : "linear",
    zeroline: false, automargin: true,
    ...(column.better && column.window ? { range: [...column.window] } : {}),
    ...(column.values.every((value) => value === 0) ? { range: [-0.02, 1], tickvals: [0] } : {}),
  });
  const axes = { xaxis: axis(across), yaxis: axis(up), hovermode: "closest", showlegend: true };
  Plotly.react("front", traces, layout(480, axes), { ...config, doubleClick: "autosize" });
}

function drawTable() {
  const rows = chosenRows();
  const lines = rows.slice(0, MOST_TABLE_ROWS).map((row) => {
    const line = document.createElement("tr");
    line.className = data.ids[row] === data.pick ? "pick" : "";
    for (const column of tableColumns) line.insertCell().textContent = short(column.values[row]);
    return line;
  });
  element("table").tBodies[0].replaceChildren(...lines);
  const cut = rows.length > MOST_TABLE_ROWS ? `; the table lists ${MOST_TABLE_ROWS}, the CSV all` : "";
  element("count").textContent = `${rows.length} of ${offeredRows().length} designs${cut}`;
}

function dimension(column, rows) {
  const values = rows.map((row) => position(column, row));
  const largest = Math.max(...values.map(Math.abs));
  const axis = { label: plain(clipped(column.label, 28)), values, tickformat: largest >= 1e3 && largest < 1e15 ? ".4~s" : ".4~g" };
  if (column.labels) {
    const ticktext = column.labels.map((text) => plain(clipped(text, 16)));
    return { ...axis, tickvals: column.labels.map((_, code) => code), ticktext, range: [-0.2, column.labels.length - 0.8] };
  }
  if (values.every((value) => value === values[0])) return { ...axis, tickvals: [values[0]], ticktext: [short(column.values[rows[0]])] };
  if (column.log) {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const tickvals = [0, 1, 2, 3, 4].map((step) => low + (step * (high - low)) / 4);
    return { ...axis, tickvals, ticktext: tickvals.map((tick) => String(Number((10 ** tick).toPrecision(3)))) };
  }
  return axis;
}

async function drawParallel() {
  const rows = offeredRows();
  const variables = data.columns.filter((column) => !column.better && !column.output && new Set(rows.map((row) => column.values[row])).size > 1);
  const columns = [...variables.slice(0, MOST_VARIABLE_AXES), ...objectives];
  const order = Object.keys(data.colours);
  const colours = { ...data.colours, front: "#56B4E9", pick: "#000000" }; // all lines are equally thin
  const line = {
    color: rows.map((row) => order.indexOf(data.ids[row] === data.pick ? "pick" : data.roles[row])),
    colorscale: order.map((role, rank) => [rank / (order.length - 1), colours[role]]), cmin: 0, cmax: order.length - 1,
  };
  const dimensions = columns.map((column) => dimension(column, rows));
  const chart = element("parallel");
  // Wide enough for neighbouring labels not to touch; the page scrolls it if need be.
  const widths = dimensions.map(({ label }) => 6.2 * label.length);
  const spacing = Math.max(70, ...widths.slice(1).map((width, index) => (width + widths[index]) / 2 + 8));
  const margin = { l: Math.max(70, widths[0] / 2), r: Math.max(40, widths.at(-1) / 2), t: 55, b: 35 };
  chart.style.minWidth = `${spacing * (columns.length - 1) + margin.l + margin.r}px`;
  const trace = { type: "parcoords", line, dimensions, unselected: { line: { opacity: 0.08 } } };
  await Plotly.newPlot(chart, [trace], layout(400, { margin }), { ...config, displayModeBar: false });
  chart.on("plotly_restyle", () => {
    view.ranges.clear();
    dimensions.forEach(({ constraintrange: range }, index) => {
      if (range?.length) view.ranges.set(columns[index], Array.isArray(range[0]) ? range : [range]);
    });
    drawFront();
    drawTable();
  });
}

function saveCsv() {
  const cell = (value) => {
    if (typeof value !== "string") return String(value ?? "");
    const safe = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value; // never a formula
    return `"${safe.replace(/"/g, '""')}"`;
  };
  const lines = [tableColumns.map((column) => column.name), ...chosenRows().map((row) => tableColumns.map((column) => column.values[row]))];
  const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "designs.csv" }).click();
}

function drawProgress() {
  const { runs, hypervolume } = data.progress;
  const trace = { x: runs, y: hypervolume, mode: "lines", line: { shape: "hv", color: data.colours.front }, hovertemplate: "%{y:.2f} % after %{x} runs<extra></extra>" };
  const axes = { xaxis: { title: { text: "finished runs" } }, yaxis: { title: { text: "hypervolume [% of today's]" }, range: [0, 103] } };
  Plotly.newPlot("progress", [trace], layout(300, axes), config);
}

function drawTimeline({ ids, start, end, failed, unit }) {
  const traces = [false, true].map((wanted) => {
    const runs = ids.map((_, run) => run).filter((run) => failed[run] === wanted);
    return {
      name: wanted ? "failed" : "completed", mode: "lines", line: { color: data.colours[wanted ? "pick" : "front"], width: 2 },
      x: runs.flatMap((run) => [start[run], end[run], null]), y: runs.flatMap((run) => [ids[run], ids[run], null]),
    };
  });
  const axes = { xaxis: { title: { text: `${unit} since the start` } }, yaxis: { title: { text: "design" }, zeroline: false } };
  Plotly.newPlot("timeline", traces, layout(340, axes), config);
}

function redraw() {
  view.ranges.clear();
  drawFront();
  drawTable();
  if (offeredRows().length) drawParallel();
}

function setUpControls() {
  const starts = objectives.length > 1 ? objectives : [idColumn, objectives[0]];
  ["across", "up"].forEach((id, side) => {
    tableColumns.slice(0, -1).forEach((column, index) => element(id).add(new Option(column.label, index, false, column === starts[side])));
    element(id).onchange = drawFront;
  });
  const heading = element("table").tHead.insertRow();
  for (const column of tableColumns) {
    const cell = heading.appendChild(Object.assign(document.createElement("th"), { textContent: column.label }));
    cell.onclick = () => {
      view.descending = view.sortBy === column && !view.descending;
      view.sortBy = column;
      for (const other of heading.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
      drawTable();
    };
  }
  element("everything").checked = data.pick === null || objectives.length === 1;
  element("everything").onchange = element("reset").onclick = redraw;
  element("save").onclick = saveCsv;
}

if (data.ids.length) {
  element("designs").hidden = false;
  setUpControls();
  redraw();
  drawProgress();
}
if (data.timeline) {
  element("runs").hidden = false;
  drawTimeline(data.timeline);
}
