// Shows the levels of a building, and the level under the pointer.
// The row of the building under a point, or of one within a few pixels.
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
  return found;
}

function outlineOf(found) {
  const { points, counts, rows, dots, dotRows, unit } = data.scene.buildings;
  const outline = new Path2D();
  for (let stroke = 0, i = 0; stroke < counts.length; i += 2 * counts[stroke++]) {
    for (let k = 0; rows[stroke] === found && k < counts[stroke]; k++) {
      outline[k ? "lineTo" : "moveTo"](points[i + 2 * k] * unit, points[i + 2 * k + 1] * unit);
    }
  }
  dotRows.forEach((row, k) => row === found && outline.rect(dots[2 * k] * unit - 4, dots[2 * k + 1] * unit - 4, 8, 8));
  return outline;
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

async function showBuilding(x, y, row = buildingAt(x, y)) {
  const [card, { levels, addresses, ids, offset }] = [element("building"), data.buildings];
  chosen = row === null ? null : outlineOf(row);
  redraw();
  if (row === null) return void (card.hidden = true);
  const decibels = (code) => (code ? `${number(code / 10 - offset, 1)} dB` : say("noLevel"));
  const codeOf = async (name) => (await unpack(levels[name], Int16Array))[row];
  const text = async (name) => decibels(await codeOf(name));
  const hasFacades = "lden_min" in levels;
  const lines = hasFacades ? [["", say("loudestFacade"), say("quietestFacade")]] : [];
  for (const name of ["lden", "lnight"]) {
    lines.push([say(name), await text(name), ...(hasFacades ? [await text(`${name}_min`)] : [])]);
  }
  if ("lmax" in levels) {
    for (const name of ["lmax", "lmax_night"]) {
      if (await codeOf(name)) lines.push([say(name), await text(name)]);
    }
    lines.push([say("nightEvents"), number(Math.max((await codeOf("night_events")) / 10 - offset, 0), 1)]);
  }
  const [title, range, note] = ["b", "div", "small"].map((tag) => document.createElement(tag));
  if ("lden_low" in levels) {
    const [low, high] = await Promise.all(["lden_low", "lden_high"].map(codeOf));
    if (low < high) range.textContent = say("range", { low: Math.floor(low / 10 - offset), high: Math.ceil(high / 10 - offset) });
  }
  title.textContent = (await unpackJson(addresses))[row] || `${say("building")} ${(await unpackJson(ids))[row]}`;
  const storeys = (await storeysOf(row)).map(([storey, ...codes]) => [storey, ...codes.map(decibels)]);
  const byStorey = storeys.length ? [tableOf([[say("storey"), "Lden", "Lnight"], ...storeys])] : [];
  pen.resetTransform();
  const isInside = ({ name }) => data.scene[name].blocks.some(({ path }) => pen.isPointInPath(path, x, y));
  note.textContent = data.zones.filter(isInside).map(({ label }) => label).join(". ");
  card.replaceChildren(title, tableOf(lines), range, ...byStorey, note);
  card.hidden = false;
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
  const text = level === null ? say("noLevel") : `${element(`show-${name}`).textContent} ${number(level, 1)} dB`;
  element("readout").textContent = say("readout", { level: text, x: x.toFixed(0), y: y.toFixed(0) });
}
