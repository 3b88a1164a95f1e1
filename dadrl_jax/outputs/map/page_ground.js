// What lies under the plan: land or online tiles, the streets, and the scale bar.
const { land, areas, borders, streets, metres, credit, tiles } = ground;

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
const streetEnds = Int32Array.from(streets.steps);
for (let i = 2; i < streetEnds.length; i++) streetEnds[i] += streetEnds[i - 2];
const [MINOR, MAJOR, CUT_OFF, REACHED] = [0, 1, 2, 3];

function drawGround(pen, width, height) {
  if (get("online").checked) drawTiles(pen, width, height);
  else drawLand(pen, width, height);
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

function drawLand(pen, width, height) {
  pen.fillStyle = colour(land ? "sea" : "land");
  pen.fillRect(0, 0, width, height);
  drawShape(pen, landPath, colour("land"), colour("border"), "evenodd");
  drawShape(pen, areaPath, colour("area"), colour("border"), "evenodd");
  drawShape(pen, borderPath, "transparent", colour("border"));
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
  const { clientWidth, clientHeight } = get("map");
  const batch = 500; // one long path is far slower to stroke than many short ones
  let drawn = 0;
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.beginPath();
  each((street) => {
    const x = streetEnds[4 * street] * view.scale + view.left,
      y = streetEnds[4 * street + 1] * view.scale + view.top,
      toX = streetEnds[4 * street + 2] * view.scale + view.left,
      toY = streetEnds[4 * street + 3] * view.scale + view.top;
    if (Math.max(x, toX) < 0 || Math.min(x, toX) > clientWidth) return;
    if (Math.max(y, toY) < 0 || Math.min(y, toY) > clientHeight) return;
    pen.moveTo(x, y);
    pen.lineTo(toX, toY);
    if (++drawn % batch) return;
    pen.stroke();
    pen.beginPath();
  });
  pen.stroke();
  pen.lineWidth = 1;
}

// Tiles are in Web Mercator. Each is stretched between its own corners, which is true enough within a tile.
const tileImages = new Map();
function drawTiles(pen, width, height) {
  const [west, north] = tiles.corner,
    [eastward, southward] = tiles.degrees.map((degrees) => degrees / view.scale); // in a pixel
  const level = Math.max(0, Math.min(18, Math.round(Math.log2(360 / (256 * eastward))))),
    across = 2 ** level;
  const column = (x) => Math.floor(((west + (x - view.left) * eastward + 180) / 360) * across);
  const row = (y) => {
    const latitude = Math.max(-85, Math.min(85, north - (y - view.top) * southward));
    return Math.floor((0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI)) * across);
  };
  const left = (i) => ((i / across) * 360 - 180 - west) / eastward + view.left;
  const top = (j) => (north - (Math.atan(Math.sinh(Math.PI * (1 - (2 * j) / across))) * 180) / Math.PI) / southward + view.top;
  for (let i = column(0); i <= column(width); i++)
    for (let j = row(0); j <= row(height); j++) {
      const image = tileImage(level, ((i % across) + across) % across, j);
      if (image.complete && image.naturalWidth)
        pen.drawImage(image, left(i), top(j), left(i + 1) - left(i), top(j + 1) - top(j));
    }
}

function tileImage(z, x, y) {
  const src = tiles.template.replace("{z}", z).replace("{x}", x).replace("{y}", y);
  if (!tileImages.has(src)) tileImages.set(src, Object.assign(new Image(), { onload: drawSoon, src }));
  return tileImages.get(src);
}

function showScale() {
  const inPixel = ground.unit * (metres ?? 1) / view.scale,
    most = 120 * inPixel,
    power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((step) => step * power <= most || step === 1);
  get("scale").style.width = `${length / inPixel}px`;
  get("scale").textContent = !metres ? amount(length) : length < 1000 ? `${amount(length)} m` : `${amount(length / 1000)} km`;
  get("credit").textContent = [...new Set([credit, get("online").checked && tiles.credit])].filter(Boolean).join("; ");
}

get("online").parentElement.hidden = !tiles;
get("online").onchange = () => draw();
