// The pinned designs side by side, with the pick and the one that was clicked.
const PIN_COLOURS = ["#009E73", "#CC79A7", "#0072B2", "#E69F00", "#56B4E9", "#7F3C8D", "#8C6D31"];

function colourOf(id) {
  if (id === data.today) return "#444444";
  if (id === standing.pick) return styles.pick.colour;
  return PIN_COLOURS[compared().filter((each) => each !== data.today && each !== standing.pick).indexOf(id) % PIN_COLOURS.length];
}

function togglePin(id) {
  settings.pins = settings.pins.includes(id) ? settings.pins.filter((each) => each !== id) : [...settings.pins, id];
  draw();
}

function compareHeading(id) {
  const heading = node("div");
  heading.style.borderTop = `4px solid ${colourOf(id)}`;
  heading.append(designLink(id, nameOf(id)), node("br"));
  node("button", settings.pins.includes(id) ? "Unpin" : "Pin", heading, { className: "pin", onclick: () => togglePin(id) });
  return heading;
}

function drawComparison() {
  const ids = compared();
  const facts = ids.map(factsOf);
  const lines = [tableRow(["verdict", ...ids.map((id) => verdictOf(rowOf.get(id)))])];
  if (data.compared) lines.push(tableRow(["against today's", ...ids.map((id) => (id === data.today ? "" : data.compared[id] ?? ""))]));
  (facts[0] ?? []).forEach(([heading], group) => {
    const values = facts.map((each) => new Map(each[group][1]));
    const names = [...new Set(values.flatMap((each) => [...each.keys()]))];
    if (names.length) lines.push(headingRow(heading, ids.length + 1));
    lines.push(...names.map((name) => tableRow([name, ...values.map((each) => each.get(name) ?? "–")])));
  });
  element("comparison").hidden = !settings.pins.length;
  element("comparison").tHead.replaceChildren(tableRow(["", ...ids.map(compareHeading)], "th"));
  element("comparison").tBodies[0].replaceChildren(...lines);
  element("pin-today").hidden = data.today === null || settings.pins.includes(data.today);
  element("pin-today").onclick = () => togglePin(data.today);
}
