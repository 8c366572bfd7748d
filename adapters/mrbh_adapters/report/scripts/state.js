// The study's data, and all that the reader has set. A row is a place in the data's lists.
const data = JSON.parse(element("data").textContent);
const { decision } = data;
const styles = { excluded: { legend: "outside your limits", colour: "#C9CED4", symbol: "circle-open" }, ...data.styles };
const everyRow = data.ids.map((_, row) => row);
const rowOf = new Map(data.ids.map((id, row) => [id, row]));
const idColumn = { name: "id", label: "id", values: data.ids, bounds: {} };
const objectives = decision.order.map((name) => data.columns.find((column) => column.name === name));
const columns = [idColumn, ...objectives, ...data.columns.filter((column) => !column.better)];
const columnNamed = (name) => columns.find((column) => column.name === name);
const isRated = (row) => decision.scores.every((scores) => scores[row] !== null);

// Plain data that goes by names, so that the live view can carry it over to the next page.
const settings = {
  weights: [], // [objective, weight]
  limits: [], // [key, value] of those that are set
  added: [], // [name, upper] of the limits on other columns
  asMade: true,
  selected: null,
  pins: data.today === null ? [] : [data.today],
  axes: [], // ["across" or "up", name]
  logs: [], // [key, whether that axis is logarithmic]
  moves: [], // ["id name", step] in the what-if
  everything: decision.pick === null || objectives.length === 1,
};

const setting = (list, key, otherwise) => settings[list].find(([each]) => each === key)?.[1] ?? otherwise;

function set(list, key, value) {
  settings[list] = settings[list].filter(([each]) => each !== key);
  if (value !== null) settings[list].push([key, value]);
}

// What follows from the settings; `decide` works it out.
const standing = { roles: data.roles, asMade: new Set(), pick: null, isDefault: true };
const brushes = new Map(); // by column, the ranges dragged out in the parallel coordinates

const inFocus = () => settings.selected ?? standing.pick;
const compared = () => [...new Set([...settings.pins, standing.pick, settings.selected])].filter((id) => id !== null);
const drawable = (value) => (value === null ? null : Math.max(-data.farthest, Math.min(data.farthest, value)));
const shownValue = (column, row) => (column.values[row] === null ? "" : (column.bounds[row] ?? "") + short(column.values[row]));

function nameOf(id) {
  const notes = [id === data.today && "today's", id === standing.pick && "the pick"].filter(Boolean);
  return notes.length ? `design ${id} (${notes.join(", ")})` : `design ${id}`;
}

// The study's own reason holds only for the study's own verdict.
function verdictOf(row) {
  const why = standing.roles[row] === data.roles[row] && data.why[row];
  return styles[standing.roles[row]].legend + (why ? `: ${why}` : "");
}

function position(column, row) {
  if (column.codes) return column.codes[row];
  return column.log ? Math.log10(column.values[row]) : drawable(column.values[row]);
}

function inBrushes(row) {
  return [...brushes].every(([column, ranges]) => ranges.some(([low, high]) => low <= position(column, row) && position(column, row) <= high));
}

function offeredRows() {
  return everyRow.filter((row) => settings.everything || standing.roles[row] === "front" || data.ids[row] === standing.pick);
}
