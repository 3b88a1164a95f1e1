// The plan's state and the side panel. The files that draw follow it in the same script.
// Users' text reaches the page only through textContent and fillText, so it stays text.
const get = (id) => document.getElementById(id);
const { reach, ground, customers, facilities, plans } = JSON.parse(get("data").textContent);
const count = customers.x.length;
const total = customers.weight.reduce((sum, weight) => sum + weight, 0);
const amount = (value) =>
  value.toLocaleString("en", value < 1e3 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 1 });
const percent = (value) => `${((100 * value) / (total || 1)).toFixed(1)}%`;
const plural = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

for (const facility of facilities) {
  let customer = 0;
  facility.covers = Int32Array.from(facility.gaps, (gap) => (customer += gap));
}

const limited = facilities[0].capacity !== null;
let plan, before, now, flow;
let lost = new Set();
function statusOf(customer) {
  if (!now[customer]) return before[customer] ? "dropped" : "uncovered";
  return flow?.shares[customer] < 1 ? "crowded" : "covered";
}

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
  const counts = [plural(plan.open.length, "facility", "facilities"), plural(count, "customer", "customers")];
  get("setting").textContent = [...counts, `radius ${reach}`.replaceAll(" ", "\u00a0")].join(", ");
  get("worst").hidden = !plan.attack.length;
  get("worst").textContent = plan.postRange ? "Show the worst case found" : "Show the worst case";
  get("expected").hidden = plan.expected === null;
  get("expected").textContent = `Expected under failures: ${amount(plan.expected ?? 0)} (${percent(plan.expected)}).`;
  get("unproven").hidden = !plan.postRange;
  if (plan.postRange)
    get("unproven").textContent =
      `The worst case is unproven: it leaves ${plan.postRange.map(amount).join(" to ")} covered.`;
  setLost([]);
}

function addFacility(index) {
  const facility = facilities[index];
  const shield = facility.hardened ? "hardened" : plan.fortified.includes(index) ? "fortified" : "";
  const label = shield ? `${facility.name} (${shield})` : facility.name;
  facility.marker = get("markers").appendChild(element("button"));
  facility.row = get("list").appendChild(element("button"));
  facility.row.append(element("span", "name", label), element("span", "alone"));
  for (const button of [facility.marker, facility.row]) {
    button.title = facility.id === facility.name ? label : `${label}, id ${facility.id}`;
    button.disabled = Boolean(shield);
    button.onpointerenter = () => highlight(index);
    button.onpointerleave = () => highlight(null);
    button.onclick = () =>
      setLost(lost.has(index) ? [...lost].filter((other) => other !== index) : [...lost, index]);
  }
}

function setLost(indices) {
  lost = new Set(indices);
  const standing = plan.open.filter((index) => !lost.has(index));
  now = timesCovered(standing);
  if (limited) flow = assign(standing.map((index) => facilities[index]), customers.weight);
  const sums = { covered: 0, crowded: 0, dropped: 0, uncovered: 0, backup: 0 };
  customers.weight.forEach((weight, customer) => {
    const served = now[customer] ? weight * (flow?.shares[customer] ?? 1) : 0;
    sums.covered += served;
    sums[statusOf(customer)] += weight - served;
    if (now[customer] > 1) sums.backup += weight;
  });
  for (const [name, sum] of Object.entries(sums)) get(name).textContent = amount(sum);
  for (const name of ["covered", "dropped"]) get(`bar-${name}`).style.width = percent(sums[name]);
  get("share").textContent = percent(sums.covered);
  get("state").textContent = lost.size ? `with ${lost.size} lost` : "with all open";
  for (const index of plan.open) {
    const { marker, row, covers } = facilities[index];
    const alone = covers.reduce(
      (sum, customer) => sum + (now[customer] === 1 ? customers.weight[customer] : 0),
      0,
    );
    row.lastChild.textContent = lost.has(index) ? "lost" : amount(limited ? flow.loads[standing.indexOf(index)] : alone);
    for (const button of [marker, row]) button.setAttribute("aria-pressed", lost.has(index));
  }
  draw();
}

get("crowded").parentElement.hidden = !limited;
if (limited) get("stake").textContent = "Load";
get("worst").onclick = () => setLost(plan.attack);
get("restore").onclick = () => setLost([]);
get("plans").append(...plans.map(({ title }) => new Option(title)));
get("plans").hidden = plans.length < 2;
get("plans").onchange = (event) => showPlan(plans[event.target.selectedIndex]);
