// The places by name: their labels, the tip for the one under the pointer or a finger, and the search.

const MOST_NAMED = 20; // facilities in view; among more, only those that change or are lost get their names
const PIXELS_FOR_A_TOWN = 22_000; // of the view; with fewer, the names hide the map
const [POINTER_REACH, FINGER_REACH] = [4, 18]; // pixels beyond a dot
const MOST_SUGGESTED = 12;
const SEARCH_ZOOMS = 2.5; // from the view that fits
const placeOf = (customer) => [customers.x[customer], customers.y[customer]];
let labelled = []; // the names that are on the map

// A name goes beside its place, and waits for a closer zoom if it would hide something.
function drawNames(pen) {
  const margin = [view.width, view.height].map((side) => (side * SPARE) / (1 + 2 * SPARE));
  const inView = ([x, y]) => x >= margin[0] && y >= margin[1] && x <= view.width - margin[0] && y <= view.height - margin[1];
  const indices = Object.keys(plan.roles).map(Number).filter((index) => inView(toScreen(facilities[index].at)));
  const named = indices.filter((index) => indices.length <= MOST_NAMED || isNotable(index) || index === highlighted);
  named.sort((a, b) => isNotable(b) - isNotable(a));
  const boxOf = ([x, y]) => [x - 10, x + 10, y];
  const taken = named.map((index) => boxOf(toScreen(facilities[index].at)));
  Object.assign(pen, { textBaseline: "middle", lineWidth: 3, lineJoin: "round", strokeStyle: "white" });
  labelled = [];

  function label(name, [x, y], gap) {
    const text = name.length > 24 ? `${name.slice(0, 23)}\u2026` : name;
    const { width } = pen.measureText(text);
    const isFree = ([left, level]) =>
      inView([left, level]) &&
      inView([left + width, level]) &&
      !taken.some(([from, to, at]) => left < to && left + width > from && Math.abs(level - at) < 15);
    const around = [[x + gap, y], [x - gap - width, y], [x - width / 2, y - gap - 5], [x - width / 2, y + gap + 5]];
    const place = around.slice(gap ? 0 : 2).find(isFree);
    if (!place) return;
    taken.push([place[0] - 3, place[0] + width + 3, place[1]]);
    labelled.push(name);
    pen.strokeText(text, ...place);
    pen.fillText(text, ...place);
  }

  Object.assign(pen, { font: "600 12px system-ui, sans-serif", fillStyle: colour("ink") });
  for (const index of named) label(facilities[index].name, toScreen(facilities[index].at), 14);
  taken.push(...indices.map((index) => boxOf(toScreen(facilities[index].at))));
  Object.assign(pen, { font: "italic 12px system-ui, sans-serif", fillStyle: colour("faint-ink") });
  for (const [name, at] of ground.districts) label(name, toScreen(at), 0);
  pen.font = "11px system-ui, sans-serif";
  let tries = (map.getSize().x * map.getSize().y) / PIXELS_FOR_A_TOWN;
  for (const customer of namedTowns) {
    const [name, at] = [customers.name[customer], toScreen(placeOf(customer))];
    if (!inView(at) || labelled.includes(name)) continue;
    if (tries-- < 0) break;
    label(name, at, sizes[customer] + 3);
  }
}

const tip = L.tooltip({ direction: "top", offset: [0, -6] }).setContent(Object.assign(element("span"), { id: "tip" }));

function showTip(customer) {
  const status = weights[customer] ? words.fates[fates[customer]] : "no demand";
  const weight = `${amount(weights[customer])} ${words.counting}`.trim();
  tip.getContent().textContent = `${customers.name[customer]}: ${weight}, ${status}`;
  tip.setLatLng(spot(placeOf(customer))).addTo(map).update();
}

function pointAt({ latlng, type }) {
  const reach = type === "click" || customers.rings ? FINGER_REACH : POINTER_REACH;
  let [nearest, least] = [-1, reach];
  for (let customer = 0; customer < count; customer++) {
    const gap = Math.hypot(customers.x[customer] - latlng.lng, customers.y[customer] - latlng.lat) * view.scale;
    // To its edge, so that a city is not mistaken for the suburb that its dot hides.
    if (gap - sizes[customer] < least) [nearest, least] = [customer, gap - sizes[customer]];
  }
  if (nearest < 0) tip.remove();
  else showTip(nearest);
}

// With no accents or capitals, as people type. Some letters with a stroke have no parts to drop.
const STROKED = { ł: "l", ø: "o", đ: "d", ı: "i" };
const plainly = (text) =>
  text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "").replace(/[łøđı]/g, (letter) => STROKED[letter]).trim();
let plainNames;

// Whole names come before beginnings, and those before other parts; then the largest place is first.
function matches(typed) {
  plainNames ??= customers.name.map(plainly);
  const text = plainly(typed);
  const rank = (customer) => (plainNames[customer] === text ? 0 : plainNames[customer].startsWith(text) ? 1 : 2);
  const found = text ? heaviestFirst.filter((customer) => plainNames[customer].includes(text)) : [];
  return found.sort((a, b) => rank(a) - rank(b));
}

get("find").oninput = ({ target }) => {
  const suggested = new Set(matches(target.value).slice(0, MOST_SUGGESTED).map((customer) => customers.name[customer]));
  get("suggested").replaceChildren(...[...suggested].map((name) => new Option(name)));
  get("unfound").hidden = suggested.size > 0 || !target.value.trim();
};
get("find").onchange = ({ target }) => {
  const [customer] = matches(target.value);
  if (customer === undefined) return;
  map.setView(spot(placeOf(customer)), Math.max(map.getZoom(), map.getBoundsZoom(home) + SEARCH_ZOOMS), { animate: false });
  showTip(customer);
};
map.on("mousemove click", pointAt);

restore(history.state);
