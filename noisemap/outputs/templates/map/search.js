// Finds a street, a station or an address by the beginnings of its words.
const MOST_FOUND = 8;
let searchable = null;

// Accents and the spellings of "Straße" do not count.
const plain = (text) =>
  text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss").replaceAll("ł", "l").replaceAll("ø", "o");
const wordsOf = (text) => plain(text).match(/\p{L}+|\p{N}+/gu) ?? [];

async function everythingNamed() {
  const places = (await unpackJson(data.places)).map(([name, x, y]) => ({ name, at: [x, y], row: null }));
  const addresses = data.buildings ? await unpackJson(data.buildings.addresses) : [];
  const { points, counts, rows, dots, dotRows, unit } = data.scene.buildings;
  const corners = new Map();
  for (let stroke = 0, i = 0; stroke < counts.length; i += 2 * counts[stroke++]) corners.set(rows[stroke], [points[i] * unit, points[i + 1] * unit]);
  dotRows.forEach((row, k) => corners.set(row, [dots[2 * k] * unit, dots[2 * k + 1] * unit]));
  const homes = [...corners].filter(([row]) => addresses[row]).map(([row, at]) => ({ name: addresses[row], at, row }));
  return [...places, ...homes].map((each) => ({ ...each, words: wordsOf(each.name) }));
}

// An exact word counts more than its beginning, and that more than its middle. 0 is no match.
function likeness(typed, words) {
  const marks = typed.map((word) => {
    if (words.includes(word)) return 3;
    if (words.some((own) => own.startsWith(word))) return 2;
    return /\p{L}/u.test(word) && words.join("").includes(word) ? 1 : 0;
  });
  return marks.includes(0) ? 0 : marks.reduce((sum, mark) => sum + mark, 0);
}

function goTo({ at, row }) {
  [view.x, view.y, view.pixelsPerMetre] = [...at, row === null ? 1 : 2.5];
  element("found").replaceChildren();
  if (data.buildings) showBuilding(...at, row);
  canvas.focus();
  redraw();
  readCentre();
}

function bestMatches(all, typed) {
  const order = new Intl.Collator(document.documentElement.lang, { numeric: true });
  return all
    .map((place) => ({ place, mark: likeness(typed, place.words) }))
    .filter(({ mark }) => mark)
    .sort((a, b) => b.mark - a.mark || (a.place.row !== null) - (b.place.row !== null) || order.compare(a.place.name, b.place.name))
    .slice(0, MOST_FOUND)
    .map(({ place }) => place);
}

async function search() {
  const all = await (searchable ||= everythingNamed());
  const typed = wordsOf(element("search").value);
  let found = bestMatches(all, typed);
  // Many buildings have no address. Without the house number, their street is still found.
  if (!found.length) found = bestMatches(all, wordsOf(element("search").value.replace(/\d+\s*\p{L}?(?!\p{L})/gu, "")));
  const buttons = found.map((place) =>
    Object.assign(document.createElement("button"), { type: "button", textContent: place.name, onclick: () => goTo(place) }),
  );
  element("found").replaceChildren(...(found.length || !typed.length ? buttons : [say("notFound")]));
  return found;
}

if (element("search")) {
  element("search").oninput = search;
  element("search").form.onsubmit = (event) => {
    event.preventDefault();
    search().then(([first]) => first && goTo(first));
  };
}
