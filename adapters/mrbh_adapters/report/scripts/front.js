// The chart of all designs, each under its verdict.
const SIDES = ["across", "up"];
const canBeLog = (column) => !column.labels && column.values.some((value) => value > 0);
const isLog = (column) => canBeLog(column) && setting("logs", `column ${column.name}`, Boolean(column.log));

function axisColumn(side) {
  const usual = objectives.length > 1 ? objectives : [idColumn, objectives[0]];
  return columnNamed(setting("axes", side)) ?? usual[SIDES.indexOf(side)];
}

// A penalty may lie so far outside the window that the browser cannot place it.
function coordinate(column, row) {
  const value = column.values[row];
  if (column.labels) return plain(value);
  if (!column.window || isLog(column)) return drawable(value);
  const [low, high] = column.window;
  return drawable(Math.max(low - 1000 * (high - low), Math.min(high + 1000 * (high - low), value)));
}

const descriptions = [];
function description(row) {
  descriptions[row] ??= columns.slice(1, 25).map((column) => `${plain(column.label)}: ${plain(shownValue(column, row))}`).join("<br>");
  return `<b>design ${data.ids[row]}</b><br>${plain(clipped(verdictOf(row), 100))}<br>${descriptions[row]}`;
}

function frontAxis(column) {
  return {
    title: { text: plain(column.label) + (column.better ? ` (${column.better})` : "") },
    ...scale(column.labels ? "category" : isLog(column) ? "log" : "linear"),
    zeroline: false, automargin: true, uirevision: `${column.name} ${isLog(column)}`,
    ...(column.better && column.window && !isLog(column) ? { range: windowOf(column) } : {}),
    ...(column.values.every((value) => value === 0) ? { range: [-0.02, 1], tickvals: [0] } : {}),
  };
}

// Wide enough for the designs that are being compared.
function windowOf(column) {
  const values = compared().map((id) => rowOf.get(id)).filter((row) => column.values[row] !== null).map((row) => coordinate(column, row));
  const [low, high] = extent([...column.window, ...values]);
  const margin = 0.05 * high - 0.05 * low;
  return [low < column.window[0] ? low - margin : low, high > column.window[1] ? high + margin : high];
}

function drawFront() {
  const axes = SIDES.map(axisColumn);
  const known = everyRow.filter((row) => inBrushes(row) && axes.every((column) => column.values[row] !== null));
  const kept = known.filter((row) => axes.every((column) => !isLog(column) || column.values[row] > 0));
  const trace = (meta, name, holds, marker) => {
    const rows = kept.filter(holds);
    const [x, y] = axes.map((column) => rows.map((row) => coordinate(column, row)));
    return { type: "scatter", mode: "markers", meta, name, x, y, marker: marker(rows), hoverinfo: "text", text: rows.map(description), customdata: rows.map((row) => data.ids[row]) };
  };
  const third = objectives.length > 2 && objectives.find((column) => !axes.includes(column));
  const shaded = (rows) => ({ color: rows.map((row) => drawable(third.values[row])), colorscale: "Viridis", colorbar: { title: { text: plain(third.label), side: "right" }, thickness: 12 } });
  const { pick, ...verdicts } = styles;
  const others = compared().filter((id) => id !== standing.pick && id !== data.today);
  const traces = [
    ...Object.entries(verdicts).map(([role, { legend, colour, symbol }]) => trace(role, legend, (row) => standing.roles[row] === role,
      (rows) => ({ color: colour, symbol, size: role === "front" ? 9 : 7, ...(third && role === "front" ? shaded(rows) : {}) }))),
    trace("as made", "best across the tolerances", (row) => standing.asMade.has(row), () => ({ symbol: "circle-open", size: 14, color: "#0072B2" })),
    trace("today", "today's design", (row) => data.ids[row] === data.today, () => ({ symbol: "diamond-open", size: 16, color: colourOf(data.today), line: { width: 2 } })),
    ...others.map((id) => trace("compared", nameOf(id), (row) => data.ids[row] === id, () => ({ symbol: "square-open", size: 16, color: colourOf(id), line: { width: 2.5 } }))),
    trace("pick", pick.legend, (row) => data.ids[row] === standing.pick, () => ({ symbol: pick.symbol, size: 20, color: pick.colour, line: { color: "black", width: 1 } })),
  ];
  const [xaxis, yaxis] = axes.map(frontAxis);
  // The legend goes below: above, it would lie under the toolbar.
  const legend = { orientation: "h", yref: "container", y: 0, yanchor: "bottom" };
  plot(element("front"), traces, layout(520, { xaxis, yaxis, legend, showlegend: true }), { doubleClick: "autosize" });
  element("front-note").textContent = kept.length < known.length ? `${known.length - kept.length} designs are not drawn: a logarithmic axis has no place for zero or less.` : "";
  SIDES.forEach((side, i) => Object.assign(element(`log-${side}`), { checked: isLog(axes[i]), disabled: !canBeLog(axes[i]) }));
}

function setUpFront() {
  for (const side of SIDES) {
    for (const column of columns) element(side).add(new Option(column.label, column.name, false, column === axisColumn(side)));
    element(side).onchange = () => { set("axes", side, element(side).value); drawFront(); };
    element(`log-${side}`).onchange = ({ target }) => { set("logs", `column ${axisColumn(side).name}`, target.checked); drawFront(); };
  }
}
