// All that is known of a design, as lines of a table; and the panel that a click opens.
function seriesFacts(id) {
  return (data.curves.designs[id] ?? []).flatMap(({ label, size, curves }) => curves.flatMap(({ case: name, cases, y }) => {
    if (cases) return cases.map((each, i) => [`${label}, ${each}`, short(y[i])]);
    const [low, high] = extent(y.filter((value) => value !== null));
    const text = size / curves.length <= 4 ? y.map((value) => short(value)).join(", ") : `${short(low)} to ${short(high)}`;
    return [[name ? `${label}, ${name}` : label, text]];
  }));
}

// As [heading, [[name, value], ...]].
function factsOf(id) {
  const row = rowOf.get(id);
  const fact = (column) => {
    const estimate = column.estimates?.[row] ?? null;
    const told = shownValue(column, row) || "–";
    return [column.label, estimate === null || short(estimate) === told ? told : `${told} (estimate ${short(estimate)})`];
  };
  const share = decision.asMade?.yields[row] ?? null;
  const made = share === null ? [] : [["yield", decision.asMade.unsure[row] ? "unsure" : `${short(100 * share, 3)} %`]];
  return [
    ["Objectives", objectives.map(fact)],
    ["Across the tolerances", made],
    ["Variables", data.columns.filter((column) => column.variable && !column.better).map(fact)],
    ["Other results", data.columns.filter((column) => !column.variable && !column.better).map(fact)],
    ["Series", seriesFacts(id)],
  ];
}

function headingRow(text, width) {
  const line = node("tr", "", null, { className: "group" });
  node("th", text, line, { colSpan: width });
  return line;
}

function drawDesign() {
  const id = settings.selected;
  const wasOpen = !element("design").hidden;
  element("design").hidden = id === null;
  document.body.classList.toggle("with-design", id !== null);
  if (wasOpen !== (id !== null)) dispatchEvent(new Event("resize")); // the charts make room
  if (id === null) return;
  const row = rowOf.get(id);
  const own = standing.roles[row] === data.roles[row] ? "" : ` (in the study: ${styles[data.roles[row]].legend})`;
  element("design-title").textContent = nameOf(id).replace("d", "D");
  element("design-verdict").textContent = verdictOf(row) + own;
  element("design-gain").textContent = data.compared?.[id] && id !== data.today ? `Against today's design: ${data.compared[id]}.` : "";
  element("design-folder").textContent = data.folders[id] ?? "";
  element("design-run").hidden = !data.folders[id];
  element("design-pin").textContent = settings.pins.includes(id) ? "Unpin" : "Pin to compare";
  const groups = factsOf(id).filter(([, facts]) => facts.length);
  element("design-facts").replaceChildren(...groups.flatMap(([heading, facts]) => [headingRow(heading, 2), ...facts.map((fact) => tableRow(fact))]));
  element("design-note").hidden = !data.curves.leftOut.includes(id);
}

function select(id) {
  settings.selected = rowOf.has(id) ? id : null;
  draw();
}

function setUpDesign() {
  document.addEventListener("click", ({ target }) => {
    const holder = target.closest?.("[data-design]");
    if (holder) select(Number(holder.dataset.design));
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
  element("design-close").onclick = () => select(null);
  element("design-pin").onclick = () => togglePin(settings.selected);
}
