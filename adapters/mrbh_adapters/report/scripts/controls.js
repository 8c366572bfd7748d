// The weights and limits, each with a slider and a box to type in, and the pick that they give.
function control(parent, { id, text, range, value, blank, least = -Infinity }, changed) {
  const line = node("div", "", parent, { className: "control" });
  node("label", text, line, { htmlFor: `${id}-typed` });
  const slider = node("input", "", line, { type: "range", id, ...range, ariaLabel: text });
  const box = node("input", "", line, { type: "text", id: `${id}-typed`, placeholder: blank.text, autocomplete: "off" });
  const complaint = node("span", "", line, { className: "complaint", role: "alert" });
  const take = (number) => { complaint.textContent = ""; changed(number); update(); };
  slider.value = value ?? blank.at;
  box.value = value === null ? "" : short(value, 15);
  slider.oninput = () => { box.value = short(Number(slider.value), 15); take(Number(slider.value)); };
  box.onchange = () => {
    const typed = box.value.trim().replace("−", "-");
    const number = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(typed) ? Number(typed) : NaN;
    if (typed && !(Number.isFinite(number) && number >= least)) {
      complaint.textContent = `Not used. Type a number${least === 0 ? " of 0 or more" : ""}, such as 0.25 or 2e6.`;
      return;
    }
    slider.value = typed ? number : blank.at;
    take(typed ? number : null);
  };
}

// Round steps, so that the value shown is the value used.
function roundRange(low, high) {
  if (!(low <= high)) return { min: 0, max: 0 };
  const step = Number(`1e${Math.floor(Math.log10((high / 2 - low / 2 || Math.abs(low) || 1) / 100))}`);
  const snapped = (steps) => Number((steps * step).toPrecision(14));
  return { min: snapped(Math.floor(low / step)), max: snapped(Math.ceil(high / step)), step };
}

function limitRange({ values, excess, level, upper }, roles) {
  if (excess) {
    const sizes = excess.map(Math.abs).filter((size) => size < 1e299).sort((a, b) => a - b);
    const reach = sizes[Math.floor(0.8 * sizes.length)] || Math.abs(level) || 1;
    return { range: roundRange(level - reach, level + reach), blank: { text: short(level), at: level } };
  }
  const range = roundRange(...extent(values.filter((value, row) => value !== null && roles.includes(data.roles[row])).map(drawable)));
  return { range, blank: { text: "any", at: upper ? range.max : range.min } };
}

function drawControls() {
  const [weights, limits] = [element("weight-controls"), element("limit-controls")];
  for (const each of [weights, limits]) each.replaceChildren();
  objectives.forEach(({ name }, j) => {
    const weight = { id: `weight-${j}`, text: name, range: { min: 0, max: 5, step: 0.1 }, value: setting("weights", name, 1), blank: { text: "1", at: 1 }, least: 0 };
    control(weights, weight, (value) => set("weights", name, value));
  });
  for (const limit of [...objectiveLimits, ...constraintLimits, ...addedLimits()]) {
    const roles = objectiveLimits.includes(limit) ? ["front"] : ["front", "beaten"];
    const value = setting("limits", limit.key, limit.level ?? null);
    control(limits, { ...limit, ...limitRange(limit, roles), value }, (level) => set("limits", limit.key, level));
  }
}

function setUpControls() {
  const adder = element("add-limit");
  const offers = data.columns.filter((column) => !column.labels && column.values.every((value) => typeof value !== "string")).flatMap((column) => [[column, true], [column, false]]);
  offers.forEach(([column, upper], i) => adder.add(new Option(`${column.label} ${upper ? "at most" : "at least"}`, i)));
  adder.onchange = () => {
    const [{ name }, upper] = offers[adder.value];
    const place = settings.added.findIndex((each) => each[0] === name && each[1] === upper);
    if (place < 0) settings.added.push([name, upper]);
    adder.value = "";
    drawControls();
    element(`added-${place < 0 ? settings.added.length - 1 : place}-typed`).focus();
  };
  element("weights").hidden = objectives.length < 2;
  element("tolerances").hidden = !decision.asMade;
  element("as-made").checked = settings.asMade;
  element("as-made").onchange = () => { settings.asMade = element("as-made").checked; update(); };
  element("reset-sliders").onclick = () => { Object.assign(settings, { weights: [], limits: [], added: [] }); drawControls(); update(); };
  drawControls();
}

function pickNotes(row) {
  const notes = [];
  if (data.compared?.[standing.pick]) notes.push(`Against today's design: ${data.compared[standing.pick]}.`);
  if (allowsForTolerances()) {
    notes.push(`By the models, as it is made it meets the problem's constraints ${short(100 * decision.asMade.yields[row], 3)} % of the time.`);
    if (standing.roles[row] !== "front") notes.push("Some designs beat it on paper, but do worse across the tolerances.");
  }
  return notes.join(" ");
}

function drawPick() {
  const row = rowOf.get(standing.pick);
  const none = standing.isDefault ? "There is no feasible design to pick yet" : "No design meets these limits";
  element("pick-title").textContent = row === undefined ? none : `${standing.isDefault ? "The best compromise" : "Your pick"}: design ${standing.pick}`;
  element("pick-details").hidden = row === undefined;
  if (row === undefined) return;
  element("pick-notes").replaceChildren(`${pickNotes(row)} `, designLink(standing.pick, "Show all of it"));
  const value = (column) => (column.values[row] === null ? "–" : `${shownValue(column, row)} ${column.unit}`);
  element("pick-design").replaceChildren(...data.columns.filter((column) => column.variable).map((column) => tableRow([column.name, value(column)])));
  const results = columns.slice(1).filter((column) => column.better || !column.variable);
  element("pick-results").replaceChildren(...results.map((column) => tableRow([column.name, value(column), column.range])));
}
