// The sliders that move the pick, and the panels that follow it.
const decision = data.decision;
const sliders = new Map();

function node(tag, text, parent) {
  const made = Object.assign(document.createElement(tag), { textContent: text ?? "" });
  return parent ? parent.appendChild(made) : made;
}

function slider(parent, id, text, { low, high, value, show, step = "any" }, moved) {
  const line = node("label", "", parent);
  node("span", text, line);
  const input = Object.assign(node("input", "", line), { type: "range", id, min: low, max: high, step, value });
  const shown = node("output", show(value), line);
  // The browser rounds what it is given; untouched, a slider must stand exactly where it began.
  const state = { input, start: value, value, set(to) { input.value = state.value = to; shown.textContent = show(to); } };
  input.oninput = () => { state.set(Number(input.value)); moved(); };
  return state;
}

function unbeaten(rows) {
  const scores = decision.scores;
  const beats = (a, b) => scores.every((s) => s[a] <= s[b]) && scores.some((s) => s[a] < s[b]);
  const order = (a, b) => scores.map((s) => s[a] - s[b]).find((gap) => gap !== 0) ?? 0;
  const front = [];
  for (const row of rows.sort(order)) if (!front.some((other) => beats(other, row))) front.push(row);
  return front;
}

function rate() {
  const eased = decision.limits.map((limit, i) => (sliders.get(`limit-${i}`).value - limit.level) * (limit.upper ? 1 : -1));
  if (eased.every((by) => by === 0)) return [...data.measuredRoles];
  const feasible = everyRow.filter((row) => decision.sound[row] && decision.limits.every(({ excess }, i) => excess[row] <= eased[i]));
  const roles = everyRow.map((row) => (decision.sound[row] ? "breaks" : data.measuredRoles[row]));
  for (const row of feasible) roles[row] = "beaten";
  for (const row of unbeaten(feasible)) roles[row] = "front";
  return roles;
}

function choose() {
  if ([...sliders.values()].every(({ value, start }) => value === start)) return data.measuredPick;
  const within = (row) => decision.scores.every((scores, j) => {
    const { value, start } = sliders.get(`worst-${j}`);
    return value === start || scores[row] <= value * decision.signs[j];
  });
  const rows = everyRow.filter((row) => data.roles[row] === "front" && within(row));
  const losses = rows.map(() => 0);
  decision.scores.forEach((scores, j) => {
    const halves = rows.map((row) => scores[row] / 2);
    const [best, worst] = [Math.min(...halves), Math.max(...halves)];
    halves.forEach((half, i) => { losses[i] += (sliders.get(`weight-${j}`).value * (half - best)) / (worst - best || 1); });
  });
  return rows.length ? data.ids[rows[losses.indexOf(Math.min(...losses))]] : null;
}

function decide() {
  const roles = rate();
  const rerated = roles.some((role, row) => role !== data.roles[row]);
  data.roles.splice(0, roles.length, ...roles);
  verdictColumn.values = roles.map((role) => data.legend[role]);
  data.pick = choose();
  drawPick();
  drawFront();
  drawTable();
  if (rerated || !view.ranges.size) drawParallelSoon();
}

let parallelTimer;
function drawParallelSoon() {
  clearTimeout(parallelTimer);
  parallelTimer = setTimeout(redraw, 250);
}

function drawPick() {
  const row = data.ids.indexOf(data.pick);
  const title = data.pick === data.measuredPick ? "The best compromise" : "Your pick";
  element("pick-title").textContent = row < 0 ? "No design meets these limits" : `${title}: design ${data.pick}`;
  element("pick-details").hidden = row < 0;
  if (row < 0) return;
  for (const [id, isVariable] of [["pick-design", true], ["pick-results", false]]) {
    const lines = data.columns.filter((column) => column.variable === isVariable).map((column) => {
      const line = node("tr");
      node("td", column.name, line);
      node("td", column.values[row] === null ? "–" : `${short(column.values[row])} ${column.unit}`, line);
      if (!isVariable) node("td", column.range, line);
      return line;
    });
    element(id).replaceChildren(...lines);
  }
  drawWhatIf(nearestOf(decision.whatIf?.designs ?? {}, row));
  drawCurves(nearestOf(decision.curves, row));
}

// Only some designs carry predictions and curves, to keep the file small.
function nearestOf(byId, row) {
  const spans = decision.scores.map((scores) => {
    const front = scores.filter((_, other) => data.measuredRoles[other] === "front");
    return Math.max(...front) - Math.min(...front) || 1;
  });
  const distance = (id) => {
    const other = data.ids.indexOf(id);
    return other === row ? -1 : Math.hypot(...decision.scores.map((scores, j) => (scores[other] - scores[row]) / spans[j]));
  };
  return Object.keys(byId).map(Number).sort((a, b) => distance(a) - distance(b))[0];
}

const whose = (id) => (id === data.pick ? `design ${id}` : `design ${id}, the nearest one that this file has it for`);

function drawWhatIf(id) {
  element("what-if").hidden = id === undefined;
  if (id === undefined) return;
  const sweeps = decision.whatIf.designs[id];
  const select = element("what-if-variable");
  const chosen = Object.hasOwn(sweeps, select.value) ? select.value : Object.keys(sweeps)[0];
  select.replaceChildren(...Object.keys(sweeps).map((name) => new Option(name, name, false, name === chosen)));
  select.onchange = () => drawWhatIf(id);
  element("what-if-design").textContent = whose(id);
  const sweep = sweeps[chosen];
  const show = () => {
    const at = control.value;
    const lines = decision.whatIf.labels.map((text, i) => {
      const [mean, low, high] = sweep.bands[i].map((band) => (band[at] === null ? "–" : short(band[at])));
      const change = sweep.bands[i][0][at] - sweep.bands[i][0][sweep.own];
      const line = node("tr");
      for (const cell of [text, mean, `${low} to ${high}`, change ? `${change > 0 ? "+" : ""}${Number(change.toPrecision(2))}` : ""]) node("td", cell, line);
      return line;
    });
    element("what-if-results").replaceChildren(...lines);
    const warning = sweep.outside[at] ? " This lies outside the runs so far: the models extrapolate." : "";
    element("what-if-chance").textContent = `Chance of being feasible: ${Math.round(100 * sweep.chance[at])} %.${warning}`;
  };
  element("what-if-slider").replaceChildren();
  const range = { low: 0, high: sweep.values.length - 1, value: sweep.own, step: 1, show: (at) => short(sweep.values[at]) };
  const control = slider(element("what-if-slider"), "what-if-value", "becomes", range, show);
  show();
}

function drawCurves(id) {
  element("series").hidden = id === undefined;
  if (id === undefined) return;
  element("series-design").textContent = whose(id);
  for (const chart of element("curves").querySelectorAll(".curve")) Plotly.purge(chart);
  element("curves").replaceChildren();
  const blocks = decision.curves[id].map(() => node("div", "", element("curves")));
  decision.curves[id].forEach(({ label, elements, cases, values, target, demands }, index) => {
    const at = (item) => (cases ? plain(cases[item]) : item);
    node("h3", label, blocks[index]);
    const chart = Object.assign(node("div", "", blocks[index]), { className: "curve" });
    const valueAt = (item) => values[elements.indexOf(item)];
    const traces = [
      { x: elements.map(at), y: values, mode: cases ? "markers" : values.length > 50 ? "lines" : "lines+markers", line: { color: data.colours.front }, marker: { color: data.colours.front, size: cases ? 9 : 4 } },
      { x: elements.map(at), y: target ?? [], mode: "lines", line: { color: "#555", dash: "dot" } },
      { x: demands.map((d) => at(d.element)), y: demands.map((d) => valueAt(d.element)), mode: "markers", marker: { color: data.colours.pick, size: 14, symbol: "circle-open", line: { width: 2 } } },
    ].map((trace) => ({ ...trace, hoverinfo: "x+y" }));
    const shapes = demands.flatMap(({ thresholds }) => thresholds).map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: data.colours.pick, dash: "dash", width: 1.5 } }));
    const axes = { xaxis: { title: { text: cases ? "case" : "element" }, type: cases ? "category" : "linear", zeroline: false }, yaxis: { zeroline: false, automargin: true } };
    Plotly.newPlot(chart, traces, layout(230, { ...axes, shapes, showlegend: false, margin: { l: 45, r: 10, t: 10, b: 45 } }), { ...config, displayModeBar: false });
    for (const { text, element: item } of demands) node("p", `${text}: ${cases ? `case ${cases[item]}` : `element ${item}`} governs, at ${short(valueAt(item))}.`, blocks[index]).className = "note";
  });
}

function setUpSliders() {
  const add = (parent, id, text, range) => sliders.set(id, slider(element(parent), id, text, { show: short, ...range }, decide));
  objectives.forEach((column, j) => {
    const sign = decision.signs[j];
    const front = decision.scores[j].filter((_, row) => data.roles[row] === "front").map((score) => score * sign);
    const [low, high] = front.length ? [Math.min(...front), Math.max(...front)] : [0, 0];
    add("weights", `weight-${j}`, column.name, { low: 0, high: 5, value: 1, step: 0.1 });
    add("limits", `worst-${j}`, `${column.targeted ? "miss of " : ""}${column.label} ${sign > 0 ? "≤" : "≥"}`, { low, high, value: sign > 0 ? high : low });
  });
  decision.limits.forEach(({ text, level, excess }, i) => {
    const sizes = excess.map(Math.abs).filter((size) => size < 1e299).sort((a, b) => a - b);
    const reach = sizes[Math.floor(0.8 * sizes.length)] || Math.abs(level) || 1;
    add("limits", `limit-${i}`, text, { low: level - reach, high: level + reach, value: level });
  });
  element("weights").hidden = objectives.length < 2;
  element("reset-sliders").onclick = () => { sliders.forEach((state) => state.set(state.start)); decide(); };
}

// The page is loaded anew when the study has changed, with the sliders where they were.
function follow() {
  const kept = JSON.parse(sessionStorage.getItem("view") ?? "{}");
  for (const [id, value] of kept.sliders ?? []) sliders.get(id)?.set(value);
  for (const [id, value] of kept.axes ?? []) element(id).value = value;
  if (kept.sliders?.length || kept.axes?.length) decide();
  let pressed = false;
  onpointerdown = () => { pressed = true; };
  onpointerup = onpointercancel = () => { pressed = false; };
  const poll = async () => {
    const answer = await fetch("version").catch(() => null);
    element("live").textContent = answer?.ok ? "Live: this page follows the study." : "No longer live: mrbh watch has stopped.";
    if (!answer?.ok || (await answer.text()) === data.version || pressed) return setTimeout(poll, 2000);
    const moved = [...sliders].filter(([, { value, start }]) => value !== start).map(([id, { value }]) => [id, value]);
    sessionStorage.setItem("view", JSON.stringify({ sliders: moved, axes: data.ids.length ? ["across", "up"].map((id) => [id, element(id).value]) : [] }));
    return location.reload();
  };
  poll();
}

if (data.ids.length) {
  setUpSliders();
  drawPick();
}
if (data.version) follow();
