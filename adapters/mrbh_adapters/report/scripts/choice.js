// From the weights and limits to a front and a pick, by the rules of `front(where=...)` and `pick`.
const allowsForTolerances = () => Boolean(decision.asMade) && settings.asMade;

// Each limit has a key, a text, and a value for each row that it holds to a level.
function objectiveLimit(column, j) {
  const sign = decision.signs[j];
  const limit = columnLimit(column, sign > 0);
  const text = `${column.targeted ? "miss of " : ""}${limit.text}`;
  const values = decision.scores[j].map((score) => (score === null ? null : score * sign));
  return { ...limit, id: `worst-${j}`, key: `objective ${column.name}`, text, values };
}

function columnLimit(column, upper) {
  const sign = upper ? "≤" : "≥";
  // A bound settles a limit only from one side.
  const known = (value, row) => ([undefined, upper ? "<" : ">"].includes(column.bounds[row]) ? value : null);
  return { key: `${column.name} ${sign}`, text: `${column.label} ${sign}`, upper, values: (column.estimates ?? column.values).map(known) };
}

const objectiveLimits = objectives.map(objectiveLimit);
const constraintLimits = decision.constraints.map((constraint, i) => ({ ...constraint, id: `limit-${i}`, key: `constraint ${constraint.text} ${constraint.level}` }));
const addedLimits = () => settings.added.filter(([name]) => columnNamed(name)).map(([name, upper], i) => ({ ...columnLimit(columnNamed(name), upper), id: `added-${i}` }));

// From the best in the first objective to the worst. A design that was run twice has one estimate.
function unbeaten(rows, scores, once) {
  const beats = (a, b) => scores.every((s) => s[a] <= s[b]) && (scores.some((s) => s[a] < s[b]) || (once && decision.twins[a] === decision.twins[b]));
  const order = (a, b) => scores.map((s) => s[a] - s[b]).find((gap) => gap !== 0) ?? data.ids[a] - data.ids[b];
  const front = [];
  for (const row of [...rows].sort(order)) if (!front.some((other) => beats(other, row))) front.push(row);
  return front;
}

// The largest weighted sum of memberships; of equals, the one whose least membership is largest.
function compromise(rows, scores) {
  const weights = objectives.map(({ name }) => setting("weights", name, 1));
  const total = weights.reduce((a, b) => a + b) || 1;
  const spans = scores.map((each) => extent(rows.map((row) => each[row] / 2)));
  const memberships = rows.map((row) => spans.map(([best, worst], j) => 1 - (scores[j][row] / 2 - best) / (worst - best || 1)));
  const sums = memberships.map((each) => each.reduce((sum, value, j) => sum + (value * weights[j]) / total, 0));
  const best = extent(sums)[1];
  const least = memberships.map((each, i) => (sums[i] >= best - 1e-12 ? Math.min(...each) : -1));
  return rows.length ? data.ids[rows[least.indexOf(extent(least)[1])]] : null;
}

// The verdicts, were the problem's constraints as they are set here.
function rolesUnderConstraints() {
  const eased = constraintLimits.map(({ key, level, upper }) => (setting("limits", key, level) - level) * (upper ? 1 : -1));
  if (eased.every((by) => by === 0)) return [...data.roles];
  const meets = (row) => constraintLimits.every(({ excess }, i) => excess[row] <= eased[i]);
  return data.roles.map((role, row) => (decision.sound[row] ? (meets(row) ? "beaten" : "breaks") : role));
}

function decide() {
  const roles = rolesUnderConstraints();
  const conditions = [...objectiveLimits, ...addedLimits()].map((limit) => ({ ...limit, level: setting("limits", limit.key, null) })).filter(({ level }) => level !== null);
  const meets = (row) => conditions.every(({ values, level, upper }) => values[row] !== null && (upper ? values[row] <= level : values[row] >= level));
  const feasible = everyRow.filter((row) => roles[row] === "front" || roles[row] === "beaten");
  const allowed = feasible.filter(meets);
  const isLimited = conditions.length > 0 || roles.some((role, row) => role !== data.roles[row]);
  const front = unbeaten(isLimited ? allowed : allowed.filter((row) => roles[row] === "front"), decision.scores, decision.estimated);
  for (const row of feasible) roles[row] = meets(row) ? "beaten" : "excluded";
  for (const row of front) roles[row] = "front";

  const { scores, pick } = allowsForTolerances() ? decision.asMade : decision;
  const choices = allowsForTolerances() ? unbeaten(allowed.filter((row) => decision.asMade.feasible[row]), scores, true) : front;
  const isDefault = !isLimited && objectives.every(({ name }) => setting("weights", name, 1) === 1);
  // Untouched, the pick is the study's own: a thinned page may lack some of its rivals.
  Object.assign(standing, { roles, isDefault, pick: isDefault ? pick : compromise(choices, scores), asMade: new Set(allowsForTolerances() ? choices : []) });
}
