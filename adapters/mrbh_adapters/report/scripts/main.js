// Starts the page, and draws it anew after each change.
function draw() {
  drawDesign();
  drawPick();
  drawFront();
  drawComparison();
  drawCurves();
  drawWhatIf();
  drawTable();
  drawParallelSoon();
}

function update() {
  decide();
  draw();
}

if (data.version) follow();
if (data.ids.length) {
  element("designs").hidden = false;
  for (const setUp of [setUpControls, setUpDesign, setUpFront, setUpParallel, setUpTable]) setUp();
  update();
  drawProgress(data.progress);
}
if (data.timeline) {
  element("runs").hidden = false;
  drawTimeline(data.timeline);
}
