// The map: drawing, panning, zooming and the tip under the pointer.
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const view = { scale: 1, left: 0, top: 0 };
const toScreen = ([x, y]) => [x * view.scale + view.left, y * view.scale + view.top];

// A dot's area follows its weight, and the dots shrink as they multiply so that they stay apart.
const mapSide = Math.min(get("map").clientWidth, get("map").clientHeight, 720);
const typicalSize = Math.min(4.5, Math.max(0.8, mapSide / 8.5 / Math.sqrt(count)));
const sizes = customers.weight.map(
  (weight) => typicalSize * Math.sqrt(Math.min(25, Math.max(0.25, (weight * count) / (total || 1)))),
);

// Streets and customers are slow to draw, so a picture of them is kept, and moved until the view rests.
const picture = { canvas: document.createElement("canvas") };
let highlighted = null;
const PAPER_WIDTH = 640; // pixels, which fit between the margins of A4 and of Letter
const MOST_NAMED = 20; // facilities in view; among more, only those that change or are lost get their names
const MOST_OUTLINED = 40;

function freshPen(canvas) {
  canvas.width = get("map").clientWidth * devicePixelRatio;
  canvas.height = get("map").clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function draw() {
  const { clientWidth, clientHeight } = get("map"),
    pen = freshPen(picture.canvas);
  drawGround(pen, clientWidth, clientHeight);
  drawOutlines(pen);
  if (customers.rings) drawPolygons(pen);
  else drawCustomers(pen, clientWidth, clientHeight);
  drawShape(pen, pathOf(shown.zones), `${colour("hazard")}26`, colour("hazard"));
  // On paper the map keeps the shape that it has on the screen, so that its markers stay in their places.
  get("map").style.cssText = `--width: ${clientWidth}px; --height: ${clientHeight}px; --zoom: ${PAPER_WIDTH / Math.max(clientWidth, clientHeight)}`;
  Object.assign(picture, view, { width: clientWidth, height: clientHeight });
  show();
}

let resting;
function drawSoon() {
  clearTimeout(resting);
  resting = setTimeout(draw, 150);
}

function show() {
  const pen = freshPen(get("canvas")),
    factor = view.scale / picture.scale;
  const corner = [view.left - picture.left * factor, view.top - picture.top * factor];
  if (picture.width && picture.height)
    pen.drawImage(picture.canvas, ...corner, picture.width * factor, picture.height * factor);
  if (highlighted !== null)
    strokeStreets(pen, colour("ink"), 1.2, (visit) => eachMarked(facilities[highlighted].streets, visit));
  drawFacilities(pen);
  showScale();
}

function highlight(index) {
  highlighted = index;
  show();
}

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
}

const isNotable = (index) => lost.has(index) || !["plain", "kept"].includes(plan.roles[index]);

function drawPolygons(pen) {
  for (const status of new Set(["weightless", ...STATUSES])) {
    const rings = customers.rings.filter((_, ring) => statusOf(customers.owners[ring]) === status);
    drawShape(pen, pathOf(rings), `${colour(status)}8c`, "#ffffffa0");
  }
}

function drawCustomers(pen, width, height) {
  pen.globalAlpha = 0.75;
  for (const status of ["weightless", "uncovered", "covered", "crowded", "dropped"]) {
    pen.fillStyle = colour(status);
    for (let customer = 0; customer < count; customer++) {
      const x = customers.x[customer] * view.scale + view.left,
        y = customers.y[customer] * view.scale + view.top,
        size = sizes[customer];
      if (statusOf(customer) !== status || x < -size || y < -size || x > width + size || y > height + size)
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

// A name goes right or left of its marker, and waits for a closer zoom if it would hide something.
function drawFacilities(pen) {
  Object.assign(pen, {
    font: "600 12px system-ui, sans-serif",
    textBaseline: "middle",
    lineWidth: 3,
    lineJoin: "round",
    strokeStyle: "white",
    fillStyle: colour("ink"),
  });
  const put = (marker, [x, y]) => Object.assign(marker.style, { left: `${x}px`, top: `${y}px` });
  for (const index of shown.built) put(facilities[index].rival, toScreen(facilities[index].at));
  const indices = Object.keys(plan.roles).map(Number),
    spots = indices.map((index) => toScreen(facilities[index].at));
  const inView = spots.filter(([x, y]) => x >= 0 && y >= 0 && x <= picture.width && y <= picture.height).length;
  const isNamed = (index) => inView <= MOST_NAMED || isNotable(index) || index === highlighted;
  const taken = spots.filter((_, i) => isNamed(indices[i])).map(([x, y]) => [x - 10, x + 10, y]);
  indices.forEach((index, i) => {
    const [x, y] = spots[i],
      { marker, name } = facilities[index];
    put(marker, spots[i]);
    if (!isNamed(index)) return;
    const text = name.length > 24 ? `${name.slice(0, 23)}\u2026` : name,
      width = pen.measureText(text).width;
    const free = (left) =>
      left >= 0 &&
      left + width <= picture.width &&
      !taken.some(([from, to, at]) => left < to && left + width > from && Math.abs(y - at) < 15);
    const hides = (left) => spots.filter(([atX, atY]) => atX > left - 6 && atX < left + width + 6 && Math.abs(y - atY) < 12).length;
    const [left] = [x + 14, x - 14 - width].filter(free).sort((a, b) => hides(a) - hides(b));
    if (left === undefined) return;
    taken.push([left, left + width, y]);
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  });
}

function fitView() {
  const { clientWidth, clientHeight } = get("map");
  const [width, height] = ["x", "y"].map((axis, i) =>
    [...customers[axis], ...facilities.map(({ at }) => at[i])].reduce((a, b) => Math.max(a, b), 1),
  );
  view.scale = 0.84 * Math.min(clientWidth / width, clientHeight / height);
  view.left = (clientWidth - width * view.scale) / 2;
  view.top = (clientHeight - height * view.scale) / 2;
}

let frame;
function move(factor, left, top) {
  Object.assign(view, { scale: view.scale * factor, left, top });
  get("tip").hidden = true;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(show);
  drawSoon();
}

function zoom(factor, x = get("map").clientWidth / 2, y = get("map").clientHeight / 2) {
  move(factor, x + (view.left - x) * factor, y + (view.top - y) * factor);
}

function showTip(x, y) {
  let nearest = -1,
    least = Infinity;
  for (let customer = 0; customer < count; customer++) {
    const gap = Math.hypot(
      customers.x[customer] * view.scale + view.left - x,
      customers.y[customer] * view.scale + view.top - y,
    );
    if (gap < least && gap < sizes[customer] + 4) [nearest, least] = [customer, gap];
  }
  const tip = get("tip");
  tip.hidden = nearest < 0;
  if (tip.hidden) return;
  const status = customers.weight[nearest] ? words.fates[fates[nearest]] : "no weight";
  tip.textContent = `${customers.name[nearest]}: ${amount(customers.weight[nearest])}, ${status}`;
  Object.assign(tip.style, {
    left: `${Math.min(x + 12, get("map").clientWidth - 240)}px`,
    top: `${Math.max(y - 34, 0)}px`,
  });
}

let grip = null;
const pointer = (event) => [event.clientX - get("map").offsetLeft, event.clientY - get("map").offsetTop];
get("canvas").onpointerdown = (event) => {
  grip = [event.clientX - view.left, event.clientY - view.top];
  event.target.setPointerCapture(event.pointerId);
};
get("canvas").onlostpointercapture = () => (grip = null);
get("canvas").onpointermove = (event) =>
  grip ? move(1, event.clientX - grip[0], event.clientY - grip[1]) : showTip(...pointer(event));
get("canvas").onpointerleave = () => (get("tip").hidden = true);
get("map").onwheel = (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 500), ...pointer(event));
};
get("zoom-in").onclick = () => zoom(1.6);
get("zoom-out").onclick = () => zoom(1 / 1.6);
get("zoom-fit").onclick = window.onresize = () => {
  if (matchMedia("print").matches) return;
  fitView();
  draw();
};

fitView();
showPlan(plans[0]);
