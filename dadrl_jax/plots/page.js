"use strict";
// Users' text reaches the page only through textContent and fillText, so it stays text.
const get = (id) => document.getElementById(id);
const { reach, customers, facilities, plans } = JSON.parse(get("data").textContent);
const count = customers.x.length;
const total = customers.weight.reduce((sum, weight) => sum + weight, 0);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const amount = (value) => value.toLocaleString("en", value < 1e3 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 1 });
const percent = (value) => `${((100 * value) / (total || 1)).toFixed(1)}%`;
const plural = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

// A dot's area follows its weight, and the dots shrink as they multiply so that they stay apart.
const typicalSize = Math.min(4.5, Math.max(0.8, 85 / Math.sqrt(count)));
const sizes = customers.weight.map((weight) => typicalSize * Math.sqrt(Math.min(25, Math.max(0.25, (weight * count) / (total || 1)))));
for (const facility of facilities) {
  let customer = 0;
  facility.covers = Int32Array.from(facility.gaps, (gap) => (customer += gap));
}

let plan, before, now;
let lost = new Set();
const view = { scale: 1, left: 0, top: 0 };
const toScreen = ([x, y]) => [x * view.scale + view.left, y * view.scale + view.top];
const statusOf = (customer) => (now[customer] ? "covered" : before[customer] ? "dropped" : "uncovered");

function timesCovered(open) {
  const times = new Int32Array(count);
  for (const index of open) for (const customer of facilities[index].covers) times[customer]++;
  return times;
}

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function showPlan(chosen) {
  plan = chosen;
  before = timesCovered(plan.open);
  get("markers").replaceChildren();
  get("list").replaceChildren();
  for (const index of plan.open) addFacility(index);
  get("setting").textContent = `${plural(plan.open.length, "facility", "facilities")} for ${plural(count, "customer", "customers")}, radius ${reach.replace(" ", "\u00a0")}`;
  get("worst").hidden = !plan.attack.length;
  get("worst").textContent = plan.postRange ? "Show the worst case found" : "Show the worst case";
  get("unproven").hidden = !plan.postRange;
  if (plan.postRange) get("unproven").textContent = `The worst case is unproven: it leaves ${plan.postRange.map(amount).join(" to ")} covered.`;
  setLost([]);
}

function addFacility(index) {
  const facility = facilities[index];
  const label = facility.name + (facility.hardened ? " (hardened)" : "");
  facility.marker = get("markers").appendChild(element("button"));
  facility.row = get("list").appendChild(element("button"));
  facility.row.append(element("span", "name", label), element("span", "alone"));
  for (const button of [facility.marker, facility.row]) {
    button.title = facility.id === facility.name ? label : `${label}, id ${facility.id}`;
    button.disabled = facility.hardened;
    button.onclick = () => setLost(lost.has(index) ? [...lost].filter((other) => other !== index) : [...lost, index]);
  }
}

function setLost(indices) {
  lost = new Set(indices);
  now = timesCovered(plan.open.filter((index) => !lost.has(index)));
  const sums = { covered: 0, dropped: 0, uncovered: 0, backup: 0 };
  customers.weight.forEach((weight, customer) => {
    sums[statusOf(customer)] += weight;
    if (now[customer] > 1) sums.backup += weight;
  });
  for (const [name, sum] of Object.entries(sums)) get(name).textContent = amount(sum);
  for (const name of ["covered", "dropped"]) get(`bar-${name}`).style.width = percent(sums[name]);
  get("share").textContent = percent(sums.covered);
  get("state").textContent = lost.size ? `with ${lost.size} lost` : "with all open";
  for (const index of plan.open) {
    const { marker, row, covers } = facilities[index];
    const alone = covers.reduce((sum, customer) => sum + (now[customer] === 1 ? customers.weight[customer] : 0), 0);
    row.lastChild.textContent = lost.has(index) ? "lost" : amount(alone);
    for (const button of [marker, row]) button.setAttribute("aria-pressed", lost.has(index));
  }
  draw();
}

function draw() {
  const canvas = get("canvas");
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawOutlines(pen);
  drawCustomers(pen, canvas.clientWidth, canvas.clientHeight);
  drawFacilities(pen);
}

function drawOutlines(pen) {
  pen.fillStyle = colour("covered");
  for (const index of plan.open) {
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

function drawCustomers(pen, width, height) {
  pen.globalAlpha = 0.75;
  for (const status of ["uncovered", "covered", "dropped"]) {
    pen.fillStyle = colour(status);
    for (let customer = 0; customer < count; customer++) {
      const x = customers.x[customer] * view.scale + view.left, y = customers.y[customer] * view.scale + view.top, size = sizes[customer];
      if (statusOf(customer) !== status || x < -size || y < -size || x > width + size || y > height + size) continue;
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
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", textBaseline: "middle", lineWidth: 3, lineJoin: "round", strokeStyle: "white", fillStyle: colour("ink") });
  const spots = plan.open.map((index) => toScreen(facilities[index].at));
  const taken = spots.map(([x, y]) => [x - 10, x + 10, y]);
  plan.open.forEach((index, i) => {
    const [x, y] = spots[i], { marker, name } = facilities[index];
    Object.assign(marker.style, { left: `${x}px`, top: `${y}px` });
    const text = name.length > 24 ? `${name.slice(0, 23)}\u2026` : name, width = pen.measureText(text).width;
    const free = (left) => !taken.some(([from, to, at]) => left < to && left + width > from && Math.abs(y - at) < 15);
    const left = [x + 13, x - 13 - width].find(free);
    if (left === undefined) return;
    taken.push([left, left + width, y]);
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  });
}

function fit() {
  const { clientWidth, clientHeight } = get("map");
  const [width, height] = ["x", "y"].map((axis, i) => [...customers[axis], ...facilities.map(({ at }) => at[i])].reduce((a, b) => Math.max(a, b), 1));
  view.scale = 0.84 * Math.min(clientWidth / width, clientHeight / height);
  view.left = (clientWidth - width * view.scale) / 2;
  view.top = (clientHeight - height * view.scale) / 2;
  draw();
}

let frame;
function move(factor, left, top) {
  Object.assign(view, { scale: view.scale * factor, left, top });
  get("tip").hidden = true;
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function zoom(factor, x = get("map").clientWidth / 2, y = get("map").clientHeight / 2) {
  move(factor, x + (view.left - x) * factor, y + (view.top - y) * factor);
}

function showTip(x, y) {
  let nearest = -1, least = Infinity;
  for (let customer = 0; customer < count; customer++) {
    const gap = Math.hypot(customers.x[customer] * view.scale + view.left - x, customers.y[customer] * view.scale + view.top - y);
    if (gap < least && gap < sizes[customer] + 4) [nearest, least] = [customer, gap];
  }
  const tip = get("tip");
  tip.hidden = nearest < 0;
  if (tip.hidden) return;
  const status = { covered: `covered by ${now[nearest]}`, dropped: "lost cover", uncovered: "out of reach" }[statusOf(nearest)];
  tip.textContent = `${customers.name[nearest]}: ${amount(customers.weight[nearest])}, ${status}`;
  Object.assign(tip.style, { left: `${Math.min(x + 12, get("map").clientWidth - 240)}px`, top: `${Math.max(y - 34, 0)}px` });
}

let grip = null;
const pointer = (event) => [event.clientX - get("map").offsetLeft, event.clientY - get("map").offsetTop];
get("canvas").onpointerdown = (event) => {
  grip = [event.clientX - view.left, event.clientY - view.top];
  event.target.setPointerCapture(event.pointerId);
};
get("canvas").onlostpointercapture = () => (grip = null);
get("canvas").onpointermove = (event) => (grip ? move(1, event.clientX - grip[0], event.clientY - grip[1]) : showTip(...pointer(event)));
get("canvas").onpointerleave = () => (get("tip").hidden = true);
get("map").onwheel = (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 500), ...pointer(event));
};
get("zoom-in").onclick = () => zoom(1.6);
get("zoom-out").onclick = () => zoom(1 / 1.6);
get("zoom-fit").onclick = window.onresize = fit;
get("worst").onclick = () => setLost(plan.attack);
get("restore").onclick = () => setLost([]);
get("plans").append(...plans.map(({ title }) => new Option(title)));
get("plans").hidden = plans.length < 2;
get("plans").onchange = (event) => showPlan(plans[event.target.selectedIndex]);
showPlan(plans[0]);
fit();
