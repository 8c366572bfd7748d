// The table of designs, and its CSV.
const MOST_TABLE_ROWS = 500;
const verdictColumn = { name: data.verdictName, label: data.verdictName, bounds: {}, values: [] };
const tableColumns = [...columns, verdictColumn];
const sorting = { column: null, descending: false };

function chosenRows() {
  const rows = offeredRows().filter(inBrushes);
  if (!sorting.column) return rows;
  const { values } = sorting.column;
  return rows.sort((a, b) => ((values[a] > values[b]) - (values[a] < values[b])) * (sorting.descending ? -1 : 1));
}

function drawTable() {
  verdictColumn.values = standing.roles.map((role) => styles[role].legend);
  const rows = chosenRows();
  const lines = rows.slice(0, MOST_TABLE_ROWS).map((row) => {
    const id = data.ids[row];
    const line = tableRow([designLink(id), ...tableColumns.slice(1).map((column) => shownValue(column, row))]);
    line.dataset.design = id;
    line.classList.toggle("pick", id === standing.pick);
    line.classList.toggle("selected", id === settings.selected);
    return line;
  });
  element("table").tBodies[0].replaceChildren(...lines);
  const cut = rows.length > MOST_TABLE_ROWS ? `; the table lists ${MOST_TABLE_ROWS}, the CSV all` : "";
  element("count").textContent = `${rows.length} of ${offeredRows().length} designs${cut}`;
}

function saveCsv() {
  const cell = (value) => {
    if (typeof value !== "string") return String(value ?? "");
    const safe = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value; // never a formula
    return `"${safe.replace(/"/g, '""')}"`;
  };
  const told = ({ values, bounds }, row) => (["<", ">"].includes(bounds[row]) ? bounds[row] + values[row] : values[row]);
  const lines = [tableColumns.map((column) => column.name), ...chosenRows().map((row) => tableColumns.map((column) => told(column, row)))];
  const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  node("a", "", null, { href, download: "designs.csv" }).click();
}

function setUpTable() {
  const heading = element("table").tHead.insertRow();
  for (const column of tableColumns) {
    const cell = node("th", column.label, heading);
    cell.onclick = () => {
      Object.assign(sorting, { column, descending: sorting.column === column && !sorting.descending });
      for (const other of heading.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sorting.descending ? "descending" : "ascending");
      drawTable();
    };
  }
  element("everything").checked = settings.everything;
  element("everything").onchange = element("reset").onclick = () => {
    settings.everything = element("everything").checked;
    brushes.clear();
    draw();
  };
  element("save").onclick = saveCsv;
}
