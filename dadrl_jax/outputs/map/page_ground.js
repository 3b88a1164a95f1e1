// What lies under the plan: land or online tiles, the streets, and the scale bar.
const { land, areas, borders, metres, credit, tiles } = ground;

function pathOf(lines) {
  const path = new Path2D();
  for (const steps of lines) {
    let [x, y] = steps;
    path.moveTo(x, y);
    for (let i = 2; i < steps.length; i += 2) path.lineTo((x += steps[i]), (y += steps[i + 1]));
  }
  return path;
}

// `runs` holds the lengths of the stretches that are alternately unmarked and marked.
function eachMarked(runs, visit) {
  let street = 0;
  runs.forEach((length, run) => {
    if (run % 2) for (let i = 0; i < length; i++) visit(street + i);
    street += length;
  });
}

const [landPath, areaPath, borderPath] = [land ?? [], areas, borders].map(pathOf);
let streets, streetEnds;

function useStreets(chosen) {
  streets = chosen;
  streetEnds = Int32Array.from(streets.steps);
  for (let i = 2; i < streetEnds.length; i++) streetEnds[i] += streetEnds[i - 2];
}

const [MINOR, MAJOR, CUT_OFF, REACHED] = [0, 1, 2, 3];

function drawGround(pen) {
  if (!get("online").checked) drawLand(pen);
  drawShape(pen, borderPath, "transparent", colour("border"));
  const kinds = new Uint8Array(streetEnds.length / 4);
  eachMarked(streets.major, (street) => (kinds[street] = MAJOR));
  for (const index of plan.open) {
    const kind = lost.has(index) ? CUT_OFF : REACHED;
    eachMarked(facilities[index].streets, (street) => (kinds[street] = Math.max(kinds[street], kind)));
  }
  const styles = [["street", 0.6], ["street", 1.5], ["street-lost", 1], ["street-reached", 1]];
  styles.forEach(([name, thickness], kind) =>
    strokeStreets(pen, colour(name), thickness, (visit) => kinds.forEach((its, street) => its === kind && visit(street))),
  );
}

function drawLand(pen) {
  pen.fillStyle = colour(land ? "sea" : "land");
  pen.fillRect(0, 0, view.width, view.height);
  drawShape(pen, landPath, colour("land"), colour("border"), "evenodd");
  drawShape(pen, areaPath, colour("area"), colour("border"), "evenodd");
}

function drawShape(pen, path, fillStyle, strokeStyle, rule = "nonzero") {
  pen.save();
  pen.transform(view.scale, 0, 0, view.scale, view.left, view.top);
  Object.assign(pen, { fillStyle, strokeStyle, lineWidth: 1 / view.scale });
  pen.fill(path, rule);
  pen.stroke(path);
  pen.restore();
}

function strokeStreets(pen, strokeStyle, lineWidth, each) {
  const batch = 500; // one long path is far slower to stroke than many short ones
  let drawn = 0;
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.beginPath();
  each((street) => {
    const x = streetEnds[4 * street] * view.scale + view.left,
      y = streetEnds[4 * street + 1] * view.scale + view.top,
      toX = streetEnds[4 * street + 2] * view.scale + view.left,
      toY = streetEnds[4 * street + 3] * view.scale + view.top;
    if (Math.max(x, toX) < 0 || Math.min(x, toX) > view.width) return;
    if (Math.max(y, toY) < 0 || Math.min(y, toY) > view.height) return;
    pen.moveTo(x, y);
    pen.lineTo(toX, toY);
    if (++drawn % batch) return;
    pen.stroke();
    pen.beginPath();
  });
  pen.stroke();
  pen.lineWidth = 1;
}

// Among degrees the grid is in Web Mercator, whose scale changes with the latitude.
function showScale() {
  const northing = Math.PI * (1 - (corner[1] + map.getCenter().lat * step) / 128),
    inPixel = (ground.unit * (metres ?? 1)) / view.scale / (ground.mercator ? Math.cosh(northing) : 1),
    most = 120 * inPixel,
    power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((step) => step * power <= most || step === 1);
  get("scale").style.width = `${length / inPixel}px`;
  get("scale").textContent = !metres ? amount(length) : length < 1000 ? `${amount(length)} m` : `${amount(length / 1000)} km`;
  get("credit").textContent = [...new Set([credit, get("online").checked && tiles.credit])].filter(Boolean).join("; ");
}

// The grid has no date line, so the tiles are wrapped here.
const OnlineTiles = L.TileLayer.extend({
  getTileUrl: ({ x, y, z }) => L.Util.template(tiles.template, { x: L.Util.wrapNum(x, [0, 2 ** z]), y, z }),
});
const online = tiles && new OnlineTiles("", { minZoom: -10, maxZoom: 40, minNativeZoom: 0, maxNativeZoom: 18 });
get("online").parentElement.hidden = !tiles;
get("online").onchange = ({ target }) => {
  map[target.checked ? "addLayer" : "removeLayer"](online);
  draw();
};
