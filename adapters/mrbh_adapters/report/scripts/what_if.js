// The what-if: a slider for each variable, and each result and limit along each of them.
const SKETCH = { width: 130, height: 56, pad: 5 };
const whatIf = { id: null, blend: null };

// Only some designs carry predictions, to keep the file small.
function nearestWithPredictions(id) {
  const ids = Object.keys(data.whatIf?.designs ?? {}).map(Number);
  if (id === null || ids.includes(id)) return id;
  const variables = data.columns.filter((column) => column.variable);
  const spans = variables.map((column) => extent(everyRow.map((row) => position(column, row) ?? 0)));
  const distance = (other) => Math.hypot(...variables.map((column, j) => {
    const gap = position(column, rowOf.get(id)) - position(column, rowOf.get(other));
    return column.labels ? Number(gap !== 0) : gap / (spans[j][1] - spans[j][0] || 1);
  }));
  return ids.sort((a, b) => distance(a) - distance(b))[0] ?? null;
}

const stepOf = ({ name, own, values }) => Math.min(setting("moves", `${whatIf.id} ${name}`, own), values.length - 1);
const asMove = (steps) => steps.map((step, k) => [k, step]).filter(([k, step]) => step !== whatIf.blend.design.sweeps[k].own);

function svg(tag, attributes, parent) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return parent ? parent.appendChild(made) : made;
}

// One quantity along one variable: the interval as a band, a limit as a red line, the present as a dot.
function sketch(sweep, step, points, [bottom, top], level) {
  const { width, height, pad } = SKETCH;
  const picture = svg("svg", { width, height, class: "sketch" });
  const [first, last] = extent(sweep.places);
  const x = (i) => pad + ((width - 2 * pad) * (sweep.places[i] - first)) / (last - first || 1);
  const y = (value) => height - pad - (height - 2 * pad) * (top > bottom ? (value / 2 - bottom / 2) / (top / 2 - bottom / 2) : 0.5);
  const known = points.map((_, i) => i).filter((i) => Number.isFinite(points[i].low + points[i].high));
  const path = (end, steps = known) => steps.map((i) => `${x(i)},${y(points[i][end])}`).join(" ");
  if (sweep.ordered) {
    svg("polygon", { class: "band", points: `${path("low")} ${path("high", [...known].reverse())}` }, picture);
    svg("polyline", { class: "median", points: path("median") }, picture);
  } else {
    for (const i of known) svg("polyline", { class: "whisker", points: `${path("low", [i])} ${path("high", [i])}` }, picture);
  }
  if (level !== undefined) svg("line", { class: "level", x1: 0, x2: width, y1: y(level), y2: y(level) }, picture);
  if (known.includes(step)) svg("circle", { cx: x(step), cy: y(points[step].median), r: 3.5 }, picture);
  return picture;
}

function sketches(q, steps) {
  const { blend } = whatIf;
  const { kind, level } = data.whatIf.quantities[q];
  const shown = (point) => (kind === "gate" ? { median: point.holds, low: point.holds, high: point.holds } : point);
  const lines = blend.design.sweeps.map(({ values }, k) => values.map((_, step) => shown(blend.quantity(q, asMove(steps.map((each, l) => (l === k ? step : each)))))));
  const drawnLevel = kind === "gate" ? undefined : level;
  const span = kind === "gate" ? [0, 1] : extent([drawnLevel, ...lines.flat().flatMap(({ low, high }) => [low, high])].filter(Number.isFinite));
  return lines.map((points, k) => sketch(blend.design.sweeps[k], steps[k], points, span, drawnLevel));
}

function whatIfRow(point, q, steps) {
  const { label, kind } = data.whatIf.quantities[q];
  const { median, low, high, holds } = point;
  const hasValue = kind !== "gate" && Number.isFinite(median);
  const change = median - whatIf.blend.quantity(q, []).median;
  const interval = hasValue && short(low, 4) !== short(high, 4) ? `${short(low, 4)} to ${short(high, 4)}` : "";
  const remark = kind !== "result" ? `holds: ${percent(holds)}` : change ? `${change > 0 ? "+" : ""}${short(change, 2)}` : "";
  const value = node("div", "", null, { className: "predicted" });
  node("b", hasValue ? short(median) : "–", value);
  node("small", interval, value);
  const line = tableRow([label, value, remark, ...sketches(q, steps)]);
  line.className = holds < 0.5 ? "breaks" : holds < 0.9 ? "at-risk" : "";
  return line;
}

function whatIfVerdict({ quantities, chance, isOutside }) {
  const limits = quantities.map(({ holds }, q) => ({ holds, label: data.whatIf.quantities[q].label }));
  const list = (words, low, high) => {
    const found = limits.filter(({ holds }) => low <= holds && holds < high).sort((a, b) => a.holds - b.holds);
    return found.length ? ` ${words}: ${found.map(({ label }) => label).join("; ")}.` : "";
  };
  const named = list("Would break", 0, 0.5) + list("At risk", 0.5, 0.9);
  const unnamed = chance < 0.9 ? list("Each a little at risk", 0.9, 0.995) || " A run of this very design was not feasible, or it lies outside the bounds." : "";
  return `Chance of being feasible: ${percent(chance)}.${named || unnamed}${isOutside ? " This lies outside the runs so far: the models extrapolate." : ""}`;
}

function blendNote(move) {
  const quoted = (text) => (/^[\w.=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
  const { design, fits } = whatIf.blend;
  const changes = move.map(([k, step]) => quoted(`${design.sweeps[k].name}=${design.sweeps[k].values[step]}`));
  const errors = data.whatIf.quantities.map(({ label, kind }, q) => kind === "result" && `${short(fits[q].error, 2)} in ${label}`).filter(Boolean);
  const checked = errors.length ? ` On ${design.checks} checks it was off by at most ${errors.join(", ")}. The intervals are widened for that.` : "";
  return [`Approximate: with several variables moved, this page blends predictions that were worked out beforehand.${checked} For the model's own answer, run `,
    node("code", `mrbh predict STUDY --like ${whatIf.id} ${changes.join(" ")}`)];
}

function drawPredictions() {
  const steps = whatIf.blend.design.sweeps.map(stepOf);
  const move = asMove(steps);
  const found = whatIf.blend.at(move);
  element("what-if-results").replaceChildren(...found.quantities.map((point, q) => whatIfRow(point, q, steps)));
  Object.assign(element("what-if-chance"), { textContent: whatIfVerdict(found), className: found.chance < 0.9 ? "warning" : "gain" });
  const exact = `These numbers are the model's own.${move.length && steps.length > 1 ? " The curves along the other variables are blended from its predictions." : ""}`;
  element("what-if-note").replaceChildren(...(found.isExact ? [exact] : blendNote(move)));
}

function drawSweeps() {
  const { sweeps } = whatIf.blend.design;
  element("what-if-sliders").replaceChildren();
  sweeps.forEach((sweep, k) => {
    const line = node("div", "", element("what-if-sliders"), { className: "control" });
    node("label", columnNamed(sweep.name).label, line, { htmlFor: `move-${k}` });
    const slider = node("input", "", line, { type: "range", id: `move-${k}`, min: 0, max: sweep.values.length - 1, value: stepOf(sweep) });
    const shown = node("output", short(sweep.values[stepOf(sweep)], 6), line);
    slider.oninput = () => {
      set("moves", `${whatIf.id} ${sweep.name}`, Number(slider.value));
      shown.textContent = short(sweep.values[slider.value], 6);
      drawPredictions();
    };
  });
  const heading = (text, below) => { const cell = node("div", text); node("small", below, cell); return cell; };
  const along = sweeps.map(({ name, values, ordered }) => heading(name, ordered ? `${short(values[0], 4)} to ${short(values.at(-1), 4)}` : clipped(values.join(", "), 20)));
  element("what-if-heading").replaceChildren(tableRow(["Result or limit", heading("Predicted", "90 % interval"), "Change", ...along], "th"));
  drawPredictions();
}

function drawWhatIf() {
  const id = nearestWithPredictions(inFocus());
  element("what-if").hidden = id === null;
  if (id === null) return;
  element("what-if-design").replaceChildren(designLink(id, nameOf(id)), id === inFocus() ? "" : `, the nearest to design ${inFocus()} that this file has predictions for`);
  if (id === whatIf.id) return;
  Object.assign(whatIf, { id, blend: new Blend(data.whatIf.designs[id]) });
  element("what-if-reset").onclick = () => { settings.moves = []; drawSweeps(); };
  drawSweeps();
}
