"use strict";
(async () => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const canvas = element("map");
  const pen = canvas.getContext("2d");
  // Map coordinates count in metres from the south-west corner of the bounds.
  const [west, south, east, north] = data.bounds;
  const view = { x: 0, y: 0, pixelsPerMetre: 1 };
  let indicator = "lden";
  let pointer = null;
  let frame = 0;

  async function unpack(text, Numbers) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Numbers(await new Response(stream).arrayBuffer());
  }

  function summed(steps, columns) {
    for (let i = columns; i < steps.length; i++) steps[i] += steps[i - columns];
    return steps;
  }

  async function prepare(shape) {
    const points = summed(await unpack(shape.steps, Int32Array), 2);
    shape.dots = summed(await unpack(shape.dots, Int32Array), 2);
    shape.path = new Path2D();
    let i = 0;
    for (const count of await unpack(shape.counts, Int32Array)) {
      for (let k = 0; k < count; k++, i += 2) {
        shape.path[k ? "lineTo" : "moveTo"](points[i] * shape.unit, points[i + 1] * shape.unit);
      }
    }
  }

  const toScreen = (x, y) => [
    canvas.clientWidth / 2 + (x - view.x) * view.pixelsPerMetre,
    canvas.clientHeight / 2 - (y - view.y) * view.pixelsPerMetre,
  ];
  const toMap = (left, top) => [
    view.x + (left - canvas.clientWidth / 2) / view.pixelsPerMetre,
    view.y - (top - canvas.clientHeight / 2) / view.pixelsPerMetre,
  ];

  function paint(shape, colour, pixels, { filled = false, dashes = [] } = {}) {
    const pixel = 1 / view.pixelsPerMetre;
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = pixels * pixel;
    pen.setLineDash(dashes.map((length) => length * pixel));
    if (filled) pen.fill(shape.path);
    if (pixels) pen.stroke(shape.path);
    const size = Math.min(Math.max(6, 1.5 * pixel), 7 * pixel);
    for (let i = 0; i < shape.dots.length; i += 2) {
      pen.fillRect(shape.dots[i] * shape.unit - size / 2, shape.dots[i + 1] * shape.unit - size / 2, size, size);
    }
  }

  function draw() {
    frame = 0;
    const ratio = Math.max(window.devicePixelRatio, 1.5); // sharp enough to print
    canvas.width = canvas.clientWidth * ratio;
    canvas.height = canvas.clientHeight * ratio;
    const [left, top] = toScreen(0, 0);
    const zoom = ratio * view.pixelsPerMetre;
    pen.setTransform(zoom, 0, 0, -zoom, left * ratio, top * ratio);
    pen.lineJoin = "round";
    pen.lineCap = "round";
    const showsTraffic = indicator === "traffic";
    for (const band of data.contours[indicator] ?? []) paint(band, band.colour, 0.6, { filled: true });
    const { scene, colours } = data;
    paint(scene.buildings, showsTraffic ? colours.quiet : colours.buildings, 0, { filled: true });
    paint(scene.outline, colours.tunnels, 1);
    paint(scene.tunnels, colours.tunnels, 1, { dashes: [5, 4] });
    paint(scene.tracks, showsTraffic ? colours.buildings : colours.tracks, 0.8);
    for (const flow of showsTraffic ? data.flows : []) paint(flow, colours.flows, flow.pixels);
    paint(scene.sources, colours.tracks, 2.5);
    paint(scene.barriers, colours.barriers, 3);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    if (!showsTraffic) drawStretches();
    drawScale();
  }

  function drawStretches() {
    pen.font = "bold 11px sans-serif";
    pen.textAlign = "center";
    [...data.stretches.entries()].reverse().forEach(([index, [x, y]]) => {
      const [left, top] = toScreen(x - west, y - south);
      pen.fillStyle = data.colours.marker;
      pen.beginPath();
      pen.arc(left, top, 9, 0, 2 * Math.PI);
      pen.fill();
      pen.fillStyle = "#fff";
      pen.fillText(index + 1, left, top + 4);
    });
  }

  function drawScale() {
    const most = 140 / view.pixelsPerMetre;
    const decade = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((step) => step * decade).find((length) => length <= most);
    const pixels = metres * view.pixelsPerMetre;
    const bottom = canvas.clientHeight;
    pen.fillStyle = "#fffd";
    pen.fillRect(6, bottom - 34, pixels + 16, 28);
    pen.fillStyle = data.colours.tracks;
    pen.fillRect(14, bottom - 14, pixels, 3);
    pen.font = "12px sans-serif";
    pen.textAlign = "center";
    pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 14 + pixels / 2, bottom - 19);
    pen.fillText("▲ N", canvas.clientWidth - 22, 20);
  }

  const redraw = () => (frame ||= requestAnimationFrame(draw));

  function showAll() {
    view.x = (east - west) / 2;
    view.y = (north - south) / 2;
    view.pixelsPerMetre = Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
    redraw();
  }

  function zoomAt(left, top, factor) {
    const before = toMap(left, top);
    view.pixelsPerMetre = Math.min(Math.max(view.pixelsPerMetre * factor, 1e-4), 50);
    const after = toMap(left, top);
    view.x += before[0] - after[0];
    view.y += before[1] - after[1];
    redraw();
  }

  async function levelAt(name, x, y) {
    const { grid } = data;
    const sample = (metres) => Math.round((metres / grid.spacing - 0.5) / grid.stride);
    const [row, column] = [sample(grid.north - y), sample(x - grid.west)];
    const piece = grid.windows[name].find(
      ([top, left, rows, columns]) => row >= top && row < top + rows && column >= left && column < left + columns,
    );
    if (!piece) return null;
    piece.codes ||= unpack(piece[4], Int16Array).then((steps) => summed(steps, 1));
    const code = (await piece.codes)[(row - piece[0]) * piece[3] + column - piece[1]];
    return code ? code / 10 - grid.offset : null;
  }

  async function readOut() {
    if (!data.grid || !pointer || !data.grid.windows[indicator]) return;
    const [asked, name] = [pointer, indicator];
    const [x, y] = [asked[0] + west, asked[1] + south];
    const level = await levelAt(name, x, y);
    if (asked !== pointer || name !== indicator) return;
    const text = level === null ? "No level" : `${element(`show-${name}`).textContent} ${level.toFixed(1)} dB`;
    element("readout").textContent = `${text} at ${x.toFixed(0)}, ${y.toFixed(0)}`;
  }

  await Promise.all([...Object.values(data.contours).flat(), ...Object.values(data.scene), ...data.flows].map(prepare));

  const switches = document.querySelectorAll("[data-indicator]");
  for (const button of switches) {
    button.onclick = () => {
      indicator = button.dataset.indicator;
      element("readout").hidden = indicator === "traffic";
      for (const other of switches) other.setAttribute("aria-pressed", other === button);
      for (const legend of document.querySelectorAll("[data-legend]")) legend.hidden = legend.dataset.legend !== indicator;
      redraw();
      readOut();
    };
  }
  const zoomAtCentre = (factor) => () => zoomAt(canvas.clientWidth / 2, canvas.clientHeight / 2, factor);
  element("zoom-in").onclick = zoomAtCentre(2);
  element("zoom-out").onclick = zoomAtCentre(0.5);
  element("zoom-all").onclick = showAll;
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoomAt(event.offsetX, event.offsetY, event.deltaY < 0 ? 1.25 : 0.8);
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointer = toMap(event.offsetX, event.offsetY);
    readOut();
  };
  canvas.onpointermove = (event) => {
    const here = toMap(event.offsetX, event.offsetY);
    if (event.buttons && pointer) {
      view.x += pointer[0] - here[0];
      view.y += pointer[1] - here[1];
      redraw();
    } else {
      pointer = here;
      readOut();
    }
  };
  window.onresize = redraw;
  showAll();
  draw();
  document.body.dataset.ready = "true";
})();
