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
  let chosen = null;
  let pressedAt = null;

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

  // The row and the outline of the building under a point, or of one within a few pixels.
  function buildingAt(x, y) {
    const { points, counts, rows, dots, dotRows, unit } = data.scene.buildings;
    const [u, v] = [x / unit, y / unit];
    let [found, nearest] = [null, 8 / view.pixelsPerMetre / unit];
    const crossings = new Map();
    for (let stroke = 0, i = 0; stroke < counts.length; i += 2 * counts[stroke++]) {
      for (let k = i; k < i + 2 * counts[stroke] - 2; k += 2) {
        const [au, av, bu, bv] = [points[k], points[k + 1], points[k + 2], points[k + 3]];
        if (av > v !== bv > v && u < au + ((v - av) * (bu - au)) / (bv - av)) crossings.set(rows[stroke], !crossings.get(rows[stroke]));
        if (Math.hypot(au - u, av - v) < nearest) [found, nearest] = [rows[stroke], Math.hypot(au - u, av - v)];
      }
    }
    dotRows.forEach((row, k) => {
      const gap = Math.hypot(dots[2 * k] - u, dots[2 * k + 1] - v);
      if (gap < nearest) [found, nearest] = [row, gap];
    });
    found = [...crossings].find(([, isInside]) => isInside)?.[0] ?? found;
    const outline = new Path2D();
    for (let stroke = 0, i = 0; stroke < counts.length; i += 2 * counts[stroke++]) {
      for (let k = 0; rows[stroke] === found && k < counts[stroke]; k++) {
        outline[k ? "lineTo" : "moveTo"](points[i + 2 * k] * unit, points[i + 2 * k + 1] * unit);
      }
    }
    dotRows.forEach((row, k) => row === found && outline.rect(dots[2 * k] * unit - 4, dots[2 * k + 1] * unit - 4, 8, 8));
    return [found, outline];
  }

  function tableOf(lines) {
    const table = document.createElement("table");
    for (const line of lines) {
      const cells = table.insertRow();
      for (const cell of line) cells.insertCell().textContent = cell;
    }
    return table;
  }

  // Each is a storey's number and its two codes, the top one first.
  async function storeysOf(row) {
    if (!data.storeys) return [];
    const rows = summed(await unpack(data.storeys.rows, Int32Array), 1);
    const columns = await Promise.all(["storey", "lden", "lnight"].map((name) => unpack(data.storeys[name], Int16Array)));
    const found = [];
    for (let k = rows.indexOf(row); rows[k] === row; k++) found.unshift(columns.map((column) => column[k]));
    return found;
  }

  async function showBuilding(x, y) {
    const [row, outline] = buildingAt(x, y);
    const [card, { levels, names, offset }] = [element("building"), data.buildings];
    chosen = row === null ? null : outline;
    redraw();
    if (row === null) return void (card.hidden = true);
    const decibels = (code) => (code ? `${(code / 10 - offset).toFixed(1)} dB` : "no level");
    const codeOf = async (name) => (await unpack(levels[name], Int16Array))[row];
    const text = async (name) => decibels(await codeOf(name));
    const hasFacades = "lden_min" in levels;
    const lines = hasFacades ? [["", "Loudest facade", "Quietest facade"]] : [];
    for (const [name, label] of [["lden", "Whole day, Lden"], ["lnight", "Night, Lnight"]]) {
      lines.push([label, await text(name), ...(hasFacades ? [await text(`${name}_min`)] : [])]);
    }
    if ("lmax" in levels) {
      for (const [name, label] of [["lmax", "Loudest train"], ["lmax_night", "Loudest train at night"]]) {
        if (await codeOf(name)) lines.push([label, await text(name)]);
      }
      lines.push([`Trains a night over ${data.aboveDb} dB`, Math.max((await codeOf("night_events")) / 10 - offset, 0).toFixed(1)]);
    }
    const [title, range, note] = ["b", "div", "small"].map((tag) => document.createElement(tag));
    if ("lden_low" in levels) {
      const [low, high] = await Promise.all(["lden_low", "lden_high"].map(codeOf));
      if (low < high) range.textContent = `Lden is plausibly ${Math.floor(low / 10 - offset)} to ${Math.ceil(high / 10 - offset)} dB.`;
    }
    title.textContent = (await unpackJson(names))[row] || "Building";
    const storeys = (await storeysOf(row)).map(([storey, ...codes]) => [storey, ...codes.map(decibels)]);
    const byStorey = storeys.length ? [tableOf([["Storey, from the ground", "Lden", "Lnight"], ...storeys])] : [];
    pen.resetTransform();
    const isInside = ({ name }) => data.scene[name].blocks.some(({ path }) => pen.isPointInPath(path, x, y));
    note.textContent = data.zones.filter(isInside).map(({ label }) => label).join(". ");
    card.replaceChildren(title, tableOf(lines), range, ...byStorey, note);
    card.hidden = false;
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
  data.labels = await unpackJson(data.labels);
  if (data.picture) {
    data.picture.image = Object.assign(new Image(), { src: `data:image/jpeg;base64,${data.picture.jpeg}` });
    await data.picture.image.decode();
  }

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
    pressedAt = [event.offsetX, event.offsetY];
    readOut();
  };
  canvas.onclick = ({ offsetX, offsetY }) => {
    const isDrag = Math.hypot(offsetX - pressedAt[0], offsetY - pressedAt[1]) > 4;
    if (data.buildings && !isDrag) showBuilding(...toMap(offsetX, offsetY));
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
