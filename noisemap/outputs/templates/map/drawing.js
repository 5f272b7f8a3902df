// Unpacks the data and draws the map. The page joins the files of this folder into one function.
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
let chosen = null;

const number = (value, decimals) =>
  value.toLocaleString(document.documentElement.lang, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
const say = (key, values = {}) => data.texts[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);

async function unpack(text, Numbers) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Numbers(await new Response(stream).arrayBuffer());
}

function summed(steps, columns) {
  for (let i = columns; i < steps.length; i++) steps[i] += steps[i - columns];
  return steps;
}

const unpackJson = async (text) => JSON.parse(new TextDecoder().decode(await unpack(text, Uint8Array)));

// Strokes are gathered by the block that they start in, so that a close view draws only a few.
async function prepare(shape) {
  const points = summed(await unpack(shape.steps, Int32Array), 2);
  shape.dots = summed(await unpack(shape.dots, Int32Array), 2);
  shape.rows = summed(await unpack(shape.rows, Int32Array), 1);
  shape.dotRows = summed(await unpack(shape.dotRows, Int32Array), 1);
  shape.counts = await unpack(shape.counts, Int32Array);
  shape.points = points;
  const blocks = new Map();
  const side = Math.max(east - west, north - south) / 24 / shape.unit;
  let i = 0;
  let key = "";
  shape.counts.forEach((count, stroke) => {
    // The rings of one shape stay together, or its holes would be filled.
    if (shape.rows[stroke] !== shape.rows[stroke - 1]) key = `${Math.floor(points[i] / side)} ${Math.floor(points[i + 1] / side)}`;
    if (!blocks.has(key)) blocks.set(key, { path: new Path2D(), box: [Infinity, Infinity, -Infinity, -Infinity] });
    const { path, box } = blocks.get(key);
    for (let k = 0; k < count; k++, i += 2) {
      const [x, y] = [points[i] * shape.unit, points[i + 1] * shape.unit];
      path[k ? "lineTo" : "moveTo"](x, y);
      [box[0], box[1], box[2], box[3]] = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y)];
    }
  });
  shape.blocks = [...blocks.values()];
}

const toScreen = (x, y) => [
  canvas.clientWidth / 2 + (x - view.x) * view.pixelsPerMetre,
  canvas.clientHeight / 2 - (y - view.y) * view.pixelsPerMetre,
];
const toMap = (left, top) => [
  view.x + (left - canvas.clientWidth / 2) / view.pixelsPerMetre,
  view.y - (top - canvas.clientHeight / 2) / view.pixelsPerMetre,
];

function pathsInView(shape) {
  const [xmin, ymax] = toMap(-5, -5);
  const [xmax, ymin] = toMap(canvas.clientWidth + 5, canvas.clientHeight + 5);
  return shape.blocks.filter(({ box }) => box[0] < xmax && box[2] > xmin && box[1] < ymax && box[3] > ymin).map(({ path }) => path);
}

function paint(shape, colour, pixels, { filled = false, dashes = [], opacity = 1 } = {}) {
  const pixel = 1 / view.pixelsPerMetre;
  pen.fillStyle = pen.strokeStyle = colour;
  pen.globalAlpha = opacity;
  pen.lineWidth = pixels * pixel;
  pen.setLineDash(dashes.map((length) => length * pixel));
  for (const path of pathsInView(shape)) {
    if (filled) pen.fill(path);
    if (pixels) pen.stroke(path);
  }
  const size = Math.min(Math.max(6, 1.5 * pixel), 7 * pixel);
  for (let i = 0; i < shape.dots.length; i += 2) {
    pen.fillRect(shape.dots[i] * shape.unit - size / 2, shape.dots[i + 1] * shape.unit - size / 2, size, size);
  }
  pen.globalAlpha = 1;
  pen.setLineDash([]);
}

function paintSymbols(symbols) {
  for (const { name, colour, width_mm, is_filled, dashes_mm, opacity } of symbols) {
    // Streets widen in a close view.
    const widen = name.endsWith("road") ? Math.min(Math.max(view.pixelsPerMetre * 5, 0.7), 5) : 1;
    const isMuted = indicator === "traffic" && name === "buildings";
    const dashes = dashes_mm.map((length) => length * data.pixelsPerMm);
    paint(data.scene[name], isMuted ? data.colours.quiet : colour, width_mm * data.pixelsPerMm * widen, { filled: is_filled, dashes, opacity });
    if (name === "buildings" && view.pixelsPerMetre > 0.5) paint(data.scene.buildings, "#fff", 0.4);
  }
}

function paintPicture() {
  const [xmin, ymin, xmax, ymax] = data.picture.bounds;
  pen.save();
  pen.globalCompositeOperation = "multiply";
  pen.scale(1, -1);
  pen.drawImage(data.picture.image, xmin, -ymax, xmax - xmin, ymax - ymin);
  pen.restore();
}

function hatch(shape, rises) {
  paint(shape, data.colours.faint, 0.6);
  const [xmin, ymax] = toMap(0, 0);
  const [xmax, ymin] = toMap(canvas.clientWidth, canvas.clientHeight);
  const lines = new Path2D();
  for (let x = xmin - (ymax - ymin); x < xmax; x += 8 / view.pixelsPerMetre) {
    lines.moveTo(x, rises ? ymin : ymax);
    lines.lineTo(x + ymax - ymin, rises ? ymax : ymin);
  }
  for (const path of pathsInView(shape)) {
    pen.save();
    pen.clip(path);
    pen.stroke(lines);
    pen.restore();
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
  paintSymbols(data.under);
  for (const band of data.contours[indicator] ?? []) paint(band, band.colour, 0.6, { filled: true });
  if (data.picture) paintPicture();
  paintSymbols(data.over);
  for (const { name, rises } of showsTraffic ? [] : data.zones) hatch(data.scene[name], rises);
  for (const flow of showsTraffic ? data.flows : []) paint(flow, data.colours.flows, flow.pixels);
  if (chosen) {
    pen.strokeStyle = "#00a0e9";
    pen.lineWidth = 3 / view.pixelsPerMetre;
    pen.stroke(chosen);
  }
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  const room = new Room();
  const markers = showsTraffic ? [] : placeMarkers(room);
  drawLabels(room);
  drawMarkers(markers);
  drawScale();
  if (canvas.matches(":focus-visible")) {
    // The Enter key reads the building under this cross.
    [pen.strokeStyle, pen.lineWidth] = [data.colours.ink, 1.5];
    pen.stroke(new Path2D(`M${canvas.clientWidth / 2 - 12} ${canvas.clientHeight / 2}h24m-12 -12v24`));
  }
}

// The cells of the screen that a label or a marker has taken.
class Room extends Set {
  take(left, top, width, height, angle = 0) {
    const cells = [];
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    for (let along = -width / 2; along < width / 2 + 2; along += 2) {
      for (let across = -height / 2; across < height / 2 + 2; across += 2) {
        const [x, y] = [left + along * cos - across * sin, top + along * sin + across * cos];
        const cell = Math.floor(x / 3) * 4096 + Math.floor(y / 3);
        if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight || this.has(cell)) return false;
        cells.push(cell);
      }
    }
    for (const cell of cells) this.add(cell);
    return true;
  }
}

const isOnScreen = (left, top) => left > 0 && top > 0 && left < canvas.clientWidth && top < canvas.clientHeight;

function disc(left, top, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(left, top, radius, 0, 2 * Math.PI);
  pen.fill();
}

// Each stands at the nearest free place on a spiral round its stretch.
function placeMarkers(room) {
  return data.stretches.flatMap(([x, y], index) => {
    const from = toScreen(x - west, y - south);
    for (let step = 0; step < 200 && isOnScreen(...from); step++) {
      const [radius, angle] = [16 + 5 * Math.sqrt(step), 2.4 * step - Math.PI / 2];
      const at = [from[0] + radius * Math.cos(angle), from[1] + radius * Math.sin(angle)];
      if (room.take(...at, 18, 18)) return [{ rank: index + 1, from, at }];
    }
    return [];
  });
}

function drawMarkers(markers) {
  pen.font = "bold 11px sans-serif";
  pen.strokeStyle = data.colours.marker;
  pen.lineWidth = 1.2;
  for (const { from, at } of markers) {
    pen.stroke(new Path2D(`M${from}L${at}`));
    disc(...from, 2, data.colours.marker);
  }
  for (const { rank, at } of markers) {
    disc(...at, 9, data.colours.marker);
    pen.fillStyle = "#fff";
    pen.fillText(rank, at[0], at[1] + 1);
  }
  canvas.dataset.markers = JSON.stringify(markers.map(({ at }) => at));
}

function drawLabels(room) {
  const scale = (1000 * data.pixelsPerMm) / view.pixelsPerMetre;
  const earlier = new Map();
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  for (const [kind, name, x, y, degrees, metres] of data.labels) {
    const look = data.letterings.find((each) => each.name === kind);
    const [left, top] = toScreen(x, y);
    if (scale > 1.5 * look.up_to_scale || !isOnScreen(left, top)) continue;
    const size = 4 + look.points * 1.1;
    const twins = earlier.get(kind + name) ?? [];
    const space = metres ? metres * view.pixelsPerMetre : Infinity;
    if (space < (name.length * size) / 3 || twins.some((at) => Math.hypot(at[0] - left, at[1] - top) < 300)) continue;
    if (kind === "station") {
      disc(left, top, 4.5, data.colours.ink);
      disc(left, top, 3, "#fff");
    }
    pen.font = `${look.is_bold ? "bold " : ""}${size}px sans-serif`;
    const [width, angle] = [pen.measureText(name).width, (-degrees * Math.PI) / 180];
    const steps = metres ? [0] : kind === "station" ? [-14, 14, -30, 30] : [0, -20, 20, -40, 40];
    const step = steps.find((down) => width <= space && room.take(left, top + down, width + 4, size, angle));
    if (step === undefined) continue;
    earlier.set(kind + name, [...twins, [left, top]]);
    pen.save();
    pen.translate(left, top + step);
    pen.rotate(angle);
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = ["#fffd", look.colour, 3];
    pen.strokeText(name, 0, 0);
    pen.fillText(name, 0, 0);
    pen.restore();
  }
}

function drawScale() {
  const most = 140 / view.pixelsPerMetre;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].map((step) => step * decade).find((length) => length <= most);
  const pixels = metres * view.pixelsPerMetre;
  const bottom = canvas.clientHeight;
  pen.fillStyle = "#fffd";
  pen.fillRect(6, bottom - 34, pixels + 16, 28);
  pen.fillStyle = data.colours.ink;
  pen.fillRect(14, bottom - 14, pixels, 3);
  pen.font = "12px sans-serif";
  pen.textBaseline = "alphabetic";
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${number(metres, 0)} m`, 14 + pixels / 2, bottom - 19);
  pen.fillText(`▲ ${say("north")}`, canvas.clientWidth - 22, 20);
}

const redraw = () => (frame ||= requestAnimationFrame(draw));
