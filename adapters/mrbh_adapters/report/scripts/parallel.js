// Parallel coordinates. Dragging along an axis narrows the chart and the table down.
const MOST_VARIABLE_AXES = 30;
const parallel = { rows: [], columns: new Map(), margin: null, timer: null, drawn: null, isNear: false };

function dimension(column, rows) {
  const values = rows.map((row) => position(column, row));
  const [low, high] = extent(values.map(Number));
  const largest = Math.max(-low, high);
  const axis = { label: plain(clipped(column.label, 28)), values, range: [low, high], tickformat: largest >= 1e3 && largest < 1e15 ? ".4~s" : ".4~g" };
  if (brushes.has(column)) axis.constraintrange = brushes.get(column);
  if (column.labels) {
    const ticktext = column.labels.map((text) => plain(clipped(text, 16)));
    return { ...axis, tickvals: column.labels.map((_, code) => code), ticktext, range: [-0.2, column.labels.length - 0.8] };
  }
  if (low === high) {
    const reach = Math.abs(low) || 1;
    return { ...axis, range: [low - reach, low + reach], tickvals: [low], ticktext: [short(column.values[rows[0]])] };
  }
  if (column.log) {
    const tickvals = [0, 1, 2, 3, 4].map((step) => low + (step * (high - low)) / 4);
    return { ...axis, tickvals, ticktext: tickvals.map((tick) => short(10 ** tick, 3)) };
  }
  return axis;
}

function drawParallel() {
  const chart = element("parallel");
  const rows = offeredRows().filter(isRated);
  const palette = [...Object.keys(styles).map((role) => (role === "front" ? "#56B4E9" : styles[role].colour)), "#000000"]; // all lines are equally thin
  const shades = rows.map((row) => (data.ids[row] === inFocus() ? palette.length - 1 : Object.keys(styles).indexOf(standing.roles[row])));
  const state = JSON.stringify([rows, shades, brushes.size]);
  chart.style.visibility = rows.length ? "" : "hidden";
  if (!rows.length || state === parallel.drawn) return;
  const varied = data.columns.filter((column) => column.variable && !column.better && new Set(rows.map((row) => column.values[row])).size > 1);
  const axes = [...varied.slice(0, MOST_VARIABLE_AXES), ...objectives];
  const dimensions = axes.map((column) => dimension(column, rows));
  // Wide enough for neighbouring labels not to touch; the page scrolls it if need be.
  const widths = dimensions.map(({ label }) => 6.2 * label.length);
  const spacing = Math.max(70, ...widths.slice(1).map((width, index) => (width + widths[index]) / 2 + 8));
  const margin = { l: Math.max(70, widths[0] / 2), r: Math.max(40, widths.at(-1) / 2), t: 55, b: 35 };
  chart.style.minWidth = `${spacing * (axes.length - 1) + margin.l + margin.r}px`;
  Object.assign(parallel, { rows, margin, drawn: state, columns: new Map(dimensions.map((each, i) => [each, axes[i]])) });
  const line = { color: shades, colorscale: palette.map((colour, rank) => [rank / (palette.length - 1), colour]), cmin: 0, cmax: palette.length - 1 };
  const isNew = !chart.data;
  plot(chart, [{ type: "parcoords", line, dimensions, unselected: { line: { opacity: 0.08 } } }], layout(400, { margin }), { displayModeBar: false });
  if (isNew) chart.on("plotly_restyle", readBrushes);
}

function readBrushes() {
  brushes.clear();
  for (const [{ constraintrange: range }, column] of parallel.columns) {
    if (range?.length) brushes.set(column, Array.isArray(range[0]) ? range : [range]);
  }
  parallel.drawn = null;
  drawFront();
  drawTable();
}

// It is slow to draw, so it waits until the reader comes near it and a slider rests.
function drawParallelSoon() {
  clearTimeout(parallel.timer);
  if (parallel.isNear) parallel.timer = setTimeout(drawParallel, 200);
}

// Plotly reports no clicks on these lines, so the nearest is worked out here.
function designUnder({ clientX, clientY }) {
  const chart = element("parallel");
  const { dimensions } = chart.data[0];
  const { left, top, width, height } = chart.getBoundingClientRect();
  const { l, r, t, b } = parallel.margin;
  const spacing = (width - l - r) / (dimensions.length - 1);
  const across = (clientX - left - l) / spacing;
  const [first, share] = [Math.floor(across), across % 1];
  if (!(first >= 0 && first < dimensions.length - 1) || Math.min(share, 1 - share) * spacing < 8) return null;
  const y = ({ values, range: [low, high] }, i) => top + t + (height - t - b) * (1 - (values[i] - low) / (high - low));
  const gaps = parallel.rows.map((row, i) => (inBrushes(row) ? Math.abs((1 - share) * y(dimensions[first], i) + share * y(dimensions[first + 1], i) - clientY) : Infinity));
  const [nearest] = extent(gaps);
  return nearest <= 8 ? data.ids[parallel.rows[gaps.indexOf(nearest)]] : null;
}

function setUpParallel() {
  const observer = new IntersectionObserver((entries) => {
    parallel.isNear = entries.at(-1).isIntersecting;
    if (parallel.isNear) drawParallel();
  }, { rootMargin: "200px" });
  observer.observe(element("parallel").parentElement);
  addEventListener("beforeprint", drawParallel);
  element("parallel").addEventListener("click", (event) => {
    const id = element("parallel").data ? designUnder(event) : null;
    if (id !== null) select(id);
  });
}
