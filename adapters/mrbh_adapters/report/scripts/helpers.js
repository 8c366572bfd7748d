"use strict";
// Elements, numbers as text, and what all charts share. Users' text goes in as text, never as HTML.
const element = (id) => document.getElementById(id);

function node(tag, text, parent, more = {}) {
  const made = Object.assign(document.createElement(tag), { textContent: text ?? "" }, more);
  return parent ? parent.appendChild(made) : made;
}

function tableRow(cells, tag = "td") {
  const line = node("tr");
  for (const cell of cells) node(tag, "", line).append(cell);
  return line;
}

// A click on it opens the design; see setUpDesign.
function designLink(id, text = String(id)) {
  const link = node("button", text, null, { className: "link" });
  link.dataset.design = id;
  return link;
}

function checkbox(text, parent, checked, changed) {
  const box = node("input", "", node("label", "", parent), { type: "checkbox", checked });
  box.after(` ${text}`);
  box.onchange = () => changed(box.checked);
  return box;
}

function short(value, digits = 5) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isInteger(value) && Math.abs(value) < 1e7) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e7 ? rounded.toExponential().replace("+", "") : String(rounded);
}

const percent = (share) => `${Math.round(100 * share)} %`;
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
// Plotly reads a subset of HTML in its labels.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

const config = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };

// Plotly would label 0.2 and 20 on a logarithmic axis both as "2".
const scale = (type) => ({ type, minorloglabels: "complete" });

function layout(height, more) {
  const font = { family: "system-ui, sans-serif", size: 13 };
  const legend = { orientation: "h", y: 1.02, yanchor: "bottom" };
  return { height, font, legend, hovermode: "closest", margin: { l: 55, r: 15, t: 30, b: 50 }, ...more };
}

// Each point's `customdata` is the id of its design.
function plot(chart, traces, { height, ...chartLayout }, more = {}) {
  const isNew = !chart.data;
  chart.style.height = `${height}px`;
  Plotly.react(chart, traces, { ...chartLayout, autosize: true }, { ...config, ...more });
  if (isNew) chart.on("plotly_click", ({ points }) => points[0].customdata !== undefined && select(points[0].customdata));
}
