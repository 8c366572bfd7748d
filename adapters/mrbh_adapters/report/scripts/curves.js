// The series of the compared designs, overlaid: a colour for each design, a style for each case.
const DASHES = ["solid", "dash", "dashdot", "longdash", "longdashdot"];
const MARKS = ["circle", "square", "diamond", "triangle-up", "cross", "x", "triangle-down"];
const curveBlocks = new Map(); // by series; kept, since plotly may still be drawing in them

function curveBlock({ name, label }) {
  if (!curveBlocks.has(name)) {
    const block = node("div", "", element("curves"));
    node("h3", label, block);
    const options = node("p", "", block, { className: "controls note" });
    const logs = SIDES.map((side) => checkbox(`log ${side}`, options, setting("logs", `${side} ${name}`, false), (on) => { set("logs", `${side} ${name}`, on); drawCurves(); }));
    curveBlocks.set(name, { block, logs, chart: node("div", "", block, { className: "curve" }), notes: node("div", "", block, { className: "note" }) });
  }
  return curveBlocks.get(name);
}

const curvePlace = (x) => (typeof x === "string" ? plain(x) : x);

// On a logarithmic axis, plotly would draw a zero as a line that plunges off the chart.
const onAxis = (values, type) => (type === "log" ? values.map((value) => (value > 0 ? value : null)) : values);

function curveTraces({ id, series }, caseNames, isAlone) {
  const lines = series.curves.flatMap(({ case: name, cases, x, y, target }) => {
    const k = caseNames.indexOf(name);
    const color = isAlone && name ? PIN_COLOURS[k % PIN_COLOURS.length] : colourOf(id);
    const title = plain(isAlone && name ? name : name ? `${id}, ${name}` : nameOf(id));
    const mode = typeof x[0] === "string" ? "markers" : y.length > 50 ? "lines" : "lines+markers";
    const curve = {
      x: x.map(curvePlace), y, mode, name: title, customdata: y.map(() => id), text: y.map((_, i) => plain(`design ${id} ${cases?.[i] ?? name}`)), hoverinfo: "x+y+text",
      line: { color, width: 2, dash: DASHES[k % DASHES.length] }, marker: { color, size: mode === "markers" ? 9 : 5, symbol: MARKS[k % MARKS.length] },
    };
    return target ? [curve, { x: curve.x, y: target, mode: "lines", line: { color: "#555", dash: "dot" }, showlegend: false, hoverinfo: "skip" }] : [curve];
  });
  const ring = { color: colourOf(id), size: 15, symbol: "circle-open", line: { width: 2 } };
  return [...lines, { x: series.demands.map(({ x }) => curvePlace(x)), y: series.demands.map(({ y }) => y), mode: "markers", marker: ring, showlegend: false, hoverinfo: "skip" }];
}

function drawSeries(owners) {
  const { block, chart, logs, notes } = curveBlock(owners[0].series);
  const curves = owners.flatMap(({ series }) => series.curves);
  const caseNames = [...new Set(curves.map((curve) => curve.case))];
  const byName = typeof curves[0].x[0] === "string";
  logs[0].parentElement.hidden = byName;
  const [across, up] = logs.map((box) => (box.checked ? "log" : "linear"));
  const levels = new Set(owners.flatMap(({ series }) => series.demands.flatMap(({ thresholds }) => thresholds)));
  const shapes = [...levels].filter((y) => up !== "log" || y > 0).map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: "#B00020", width: 1.5 } }));
  const xaxis = { title: { text: plain(owners[0].series.across) }, ...scale(byName ? "category" : across), zeroline: false, automargin: true };
  const more = { xaxis, yaxis: { ...scale(up), zeroline: false, automargin: true }, shapes, showlegend: true, margin: { l: 45, r: 10, t: 10, b: 45 } };
  block.hidden = false;
  const traces = owners.flatMap((owner) => curveTraces(owner, caseNames, owners.length === 1));
  const placed = traces.map((trace) => ({ ...trace, x: onAxis(trace.x, xaxis.type), y: onAxis(trace.y, up) }));
  plot(chart, placed, layout(300, more), { displayModeBar: false });
  const lost = curves.some(({ x, y }) => (up === "log" && y.some((value) => value <= 0)) || (across === "log" && x.some((value) => value <= 0)));
  notes.replaceChildren(...(lost ? [node("p", "Values of zero or less are not drawn.")] : []));
  const { id, series } = owners.find((owner) => owner.id === inFocus()) ?? owners[0];
  for (const { text, place, y } of series.demands) node("p", `Design ${id}, ${text}: ${place} governs, at ${short(y)}.`, notes);
}

function drawCurves() {
  const ids = compared();
  const owners = ids.flatMap((id) => (data.curves.designs[id] ?? []).filter((series) => !series.isAxis).map((series) => ({ id, series })));
  const names = new Set(owners.map(({ series }) => series.name));
  const lacking = ids.filter((id) => data.curves.leftOut.includes(id));
  element("series").hidden = !names.size && !lacking.length;
  element("series-designs").textContent = ids.map(nameOf).join(", ");
  element("series-note").textContent = lacking.length ? `To stay small, this file has no curves for design ${lacking.join(", ")}. mrbh trials lists them.` : "";
  for (const [name, { block }] of curveBlocks) block.hidden = !names.has(name);
  for (const name of names) drawSeries(owners.filter(({ series }) => series.name === name));
}
