// Moves the map by mouse, fingers and keyboard.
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

// Each finger or mouse button that is down holds a point of the map.
const held = new Map();
let hasMoved = false;

canvas.onpointerdown = ({ pointerId, offsetX, offsetY }) => {
  canvas.setPointerCapture(pointerId);
  pointer = toMap(offsetX, offsetY);
  held.set(pointerId, { point: pointer, from: [offsetX, offsetY], at: [offsetX, offsetY] });
  hasMoved = held.size > 1;
  readOut();
};
canvas.onpointerup = canvas.onpointercancel = ({ pointerId }) => held.delete(pointerId);
canvas.onclick = ({ offsetX, offsetY }) => data.buildings && !hasMoved && showBuilding(...toMap(offsetX, offsetY));
canvas.onpointermove = ({ pointerId, offsetX, offsetY }) => {
  const own = held.get(pointerId);
  if (!own) {
    pointer = toMap(offsetX, offsetY);
    return void readOut();
  }
  const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
  const other = [...held.values()].find((each) => each !== own);
  own.at = [offsetX, offsetY];
  hasMoved ||= apart(own.at, own.from) > 4;
  if (other) zoomAt(...own.at, apart(own.at, other.at) / apart(own.point, other.point) / view.pixelsPerMetre || 1);
  const here = toMap(offsetX, offsetY);
  view.x += own.point[0] - here[0];
  view.y += own.point[1] - here[1];
  redraw();
};

function readCentre() {
  pointer = [view.x, view.y];
  readOut();
}

canvas.onkeydown = (event) => {
  const move = (east, north) => () => {
    const step = (event.shiftKey ? 8 : 40) / view.pixelsPerMetre;
    [view.x, view.y] = [view.x + east * step, view.y + north * step];
  };
  const action = {
    ArrowLeft: move(-1, 0),
    ArrowRight: move(1, 0),
    ArrowUp: move(0, 1),
    ArrowDown: move(0, -1),
    "+": zoomAtCentre(2),
    "=": zoomAtCentre(2),
    "-": zoomAtCentre(0.5),
    Enter: () => data.buildings && showBuilding(view.x, view.y),
    Escape: () => data.buildings && showBuilding(0, 0, null),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
  redraw();
  readCentre();
};
canvas.onfocus = canvas.onblur = window.onresize = redraw;
window.onbeforeprint = draw;
