// The map. Leaflet pans and zooms it; once it rests, the places are drawn on two canvases that it moves.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const PAPER_WIDTH = 640; // pixels, which fit between the margins of A4 and of Letter
const MOST_OUTLINED = 40;
const SPARE = 0.25; // of the view, which is drawn beyond each edge for a drag to show
const [ZOOMS_OUT, ZOOMS_IN] = [3, 11]; // from the view that fits; positions are not exact enough for more

// A position is [x, y] on the page's grid, and Leaflet takes it as [y, x].
const spot = ([x, y]) => L.latLng(y, x);
const { step, corner } = ground.pixels;
const crs = { ...L.CRS.Simple, transformation: new L.Transformation(step, corner[0], step, corner[1]) };
const map = L.map("map", { crs, zoomSnap: 0.25, minZoom: -ZOOMS_OUT, attributionControl: false, trackResize: false });
const home = L.latLngBounds(ground.home.map(spot)).pad(0.08);
map.fitBounds(home).setMinZoom(map.getZoom() - ZOOMS_OUT).setMaxZoom(map.getZoom() + ZOOMS_IN);
map.getPane("markerPane").id = "markers";
const markers = L.layerGroup().addTo(map);
const [picture, names] = ["canvas", "names"].map((id) =>
  L.svgOverlay(Object.assign(element("canvas"), { id }), home).addTo(map),
);

// The part that is drawn: its size in pixels, and where the grid lies on it.
const view = {};
const toScreen = ([x, y]) => [x * view.scale + view.left, y * view.scale + view.top];
let sizes;
let highlighted = null;

function addMarker(mark, at) {
  L.DomEvent.disableClickPropagation(mark);
  const icon = L.divIcon({ html: mark, className: "", iconSize: [0, 0] });
  return L.marker(spot(at), { icon, keyboard: false, zIndexOffset: mark.matches(".kept") ? 0 : 1e4 }).addTo(markers);
}

function freshPen(layer) {
  const canvas = layer.setBounds(view.bounds).getElement();
  Object.assign(canvas, { width: view.width * devicePixelRatio, height: view.height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function draw() {
  const [size, bounds, scale] = [map.getSize(), map.getBounds().pad(SPARE), step * 2 ** map.getZoom()];
  const [width, height] = [size.x, size.y].map((side) => side * (1 + 2 * SPARE));
  Object.assign(view, { bounds, width, height, scale, left: -bounds.getWest() * scale, top: -bounds.getSouth() * scale });

  // A dot's area follows its weight, and the dots shrink as they multiply so that they stay apart.
  const typical = Math.min(4.5, Math.max(0.8, (ground.home[1][0] + ground.home[1][1]) * scale / 14 / Math.sqrt(count)));
  sizes = weights.map((weight) => typical * Math.sqrt(Math.min(25, Math.max(0.25, (weight * count) / (total || 1)))));

  const pen = freshPen(picture);
  drawGround(pen);
  drawOutlines(pen);
  if (customers.rings) drawPolygons(pen);
  else drawCustomers(pen);
  drawShape(pen, pathOf(shown.zones), `${colour("hazard")}26`, colour("hazard"));
  // On paper the map keeps the shape that it has on the screen, so that its markers stay in their places.
  const paper = { width: `${size.x}px`, height: `${size.y}px`, zoom: PAPER_WIDTH / Math.max(size.x, size.y) };
  for (const [name, value] of Object.entries(paper)) get("sheet").style.setProperty(`--${name}`, value);
  showScale();
  highlight(highlighted);
}

function highlight(index) {
  highlighted = index;
  const pen = freshPen(names);
  if (index !== null) strokeStreets(pen, colour("ink"), 1.2, (visit) => eachMarked(facilities[index].streets, visit));
  drawNames(pen);
}

const isNotable = (index) => lost.has(index) || !["plain", "kept"].includes(plan.roles[index]);

function drawOutlines(pen) {
  pen.fillStyle = colour("covered");
  for (const index of plan.open) {
    if (plan.open.length > MOST_OUTLINED && !isNotable(index)) continue;
    pen.beginPath();
    for (const point of facilities[index].outline) pen.lineTo(...toScreen(point));
    pen.globalAlpha = lost.has(index) ? 0 : 0.07;
    pen.fill();
    pen.globalAlpha = 0.6;
    pen.strokeStyle = colour(lost.has(index) ? "dropped" : "covered");
    pen.setLineDash(lost.has(index) ? [5, 4] : []);
    pen.stroke();
  }
  pen.setLineDash([]);
  pen.globalAlpha = 1;
}

function drawPolygons(pen) {
  for (const status of new Set(["weightless", ...STATUSES])) {
    const rings = customers.rings.filter((_, ring) => statusOf(customers.owners[ring]) === status);
    drawShape(pen, pathOf(rings), `${colour(status)}8c`, "#ffffffa0");
  }
}

function drawCustomers(pen) {
  pen.globalAlpha = 0.75;
  for (const status of ["weightless", "uncovered", "covered", "crowded", "dropped"]) {
    pen.fillStyle = colour(status);
    for (let customer = 0; customer < count; customer++) {
      const x = customers.x[customer] * view.scale + view.left,
        y = customers.y[customer] * view.scale + view.top,
        size = sizes[customer];
      if (statusOf(customer) !== status || x < -size || y < -size || x > view.width + size || y > view.height + size)
        continue;
      if (size < 1.5) {
        pen.fillRect(x - size, y - size, 2 * size, 2 * size); // as good as a circle at this size, and far quicker
      } else {
        pen.beginPath();
        pen.arc(x, y, size, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }
  pen.globalAlpha = 1;
}

map.on("moveend", draw);
get("zoom-fit").onclick = () => map.fitBounds(home);
window.onresize = () => matchMedia("print").matches || map.invalidateSize();
