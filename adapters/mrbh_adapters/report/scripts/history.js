// How the study went: its progress, and when each run was out.
function drawProgress({ runs, hypervolume, ids, turns, heights }) {
  const color = styles.front.colour;
  const traces = [
    { x: runs, y: hypervolume, mode: "lines", line: { shape: "hv", color }, hovertemplate: "%{y:.2f} % after %{x} runs<extra></extra>" },
    { x: turns, y: heights, customdata: ids, mode: "markers", marker: { color, size: 7 }, hovertemplate: "design %{customdata}<extra></extra>" },
  ];
  const axes = { xaxis: { title: { text: "finished runs" } }, yaxis: { title: { text: "hypervolume [%]" }, range: [0, 105] } };
  plot(element("progress"), traces, layout(300, { ...axes, showlegend: false }));
}

function drawTimeline({ ids, start, end, unit }) {
  const traces = Object.entries(styles).map(([role, { legend, colour, symbol }]) => {
    const runs = ids.map((_, run) => run).filter((run) => data.roles[rowOf.get(ids[run])] === role);
    const y = runs.flatMap((run) => [ids[run], ids[run], null]);
    return {
      name: legend, mode: "lines+markers", line: { color: colour, width: 2 }, marker: { color: colour, symbol, size: runs.flatMap(() => [0, 5, 0]) },
      x: runs.flatMap((run) => [start[run], end[run], null]), y, customdata: y, hovertemplate: "design %{y}",
    };
  });
  const axes = { xaxis: { title: { text: `${unit} since the start` } }, yaxis: { title: { text: "design" }, zeroline: false } };
  plot(element("timeline"), traces, layout(340, { ...axes, showlegend: true }));
}
