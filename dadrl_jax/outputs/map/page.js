// The plan's state and the side panel. The files that draw follow it in the same script.
// Users' text reaches the page only through textContent and fillText, so it stays text.
const get = (id) => document.getElementById(id);
const { reach, words, recounts, cap, ground, customers, facilities, roles, plans } = JSON.parse(get("data").textContent);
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
const [SERVED, PARTLY, REFUSED, DROPPED, OUT] = [0, 1, 2, 3, 4];
const STATUSES = ["covered", "crowded", "crowded", "dropped", "uncovered"];
const briefly = (value) =>
  ({ share: percent(value), mean: `${amount(+(value / (total || 1)).toPrecision(4))} ${words.unit ?? ""}`, value: amount(value) })[
    words.scale
  ];
let plan, shown, fates, now;
let lost = new Set();

const statusOf = (customer) => (customers.weight[customer] ? STATUSES[fates[customer]] : "weightless");

function leastCosts(open) {
  const least = new Float64Array(count).fill(cap);
  for (const { covers, costs } of open.map((index) => facilities[index]))
    covers.forEach((customer, pair) => (least[customer] = Math.min(least[customer], costs?.[pair] ?? 0)));
  return least;
}

// The customers' fates after any loss. A case that the plan lists has them written out instead.
function recount(standing, flow) {
  const [before, costsBefore, costs] = [timesCovered(plan.open), leastCosts(plan.open), leastCosts(standing)];
  const sums = [0, 0, 0, 0, 0];
  let value = 0;
  const fates = customers.weight.map((weight, customer) => {
    const isShare = words.scale === "share";
    const share = !now[customer] ? 0 : (flow?.shares[customer] ?? (isShare ? 1 - costs[customer] : 1));
    const had = !before[customer] ? 0 : (plan.shares?.[customer] ?? (isShare ? 1 - costsBefore[customer] : 1));
    const partly = share < 1 || costs[customer] > costsBefore[customer];
    const fate = !now[customer] ? (had ? DROPPED : OUT) : !share ? REFUSED : partly ? PARTLY : SERVED;
    const served = isShare ? weight * share : 0;
    sums[SERVED] += served;
    const unserved = fate === DROPPED ? weight * (1 - had) : 0; // only what was served can be lost
    sums[fate] += weight - served - unserved;
    sums[OUT] += unserved;
    value += isShare ? served : weight * costs[customer];
    return fate;
  });
  const stranded = words.scale === "mean" && !reach && sums[DROPPED] > 0;
  return { fates, sums, value: stranded ? null : value };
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
  for (const id of ["markers", "list", "legend"]) get(id).replaceChildren();
  for (const [index, role] of Object.entries(plan.roles)) addFacility(+index, role);
  const kinds = new Set([...Object.values(plan.roles), plan.worst?.built.length ? "rival" : recounts && "lost"]);
  for (const [role, text] of Object.entries(roles))
    if (kinds.has(role)) get("legend").appendChild(element("span")).append(element("b", `marker ${role}`), text);

  const counts = [plural(plan.open.length, "facility", "facilities"), plural(count, "customer", "customers")];
  get("setting").textContent = [...counts, reach && `radius ${reach}`.replaceAll(" ", "\u00a0")].filter(Boolean).join(", ");
  get("worst").hidden = !plan.worst;
  get("worst").textContent = plan.postRange ? "Show the worst case found" : "Show the worst case";
  get("cases").replaceChildren(new Option("Show one hazard"), ...plan.cases.map(({ title }) => new Option(title)));
  get("cases").hidden = !plan.cases.length;
  get("expected").hidden = plan.expected === null;
  get("expected").textContent = `Expected under failures: ${plan.expected}.`;
  get("unproven").hidden = !plan.postRange;
  get("unproven").textContent =
    `The worst case is unproven: it lies between ${plan.postRange?.map((end) => (end === null ? "no known limit" : briefly(end))).join(" and ")}.`;
  showCase(plan.unharmed);
}

function addFacility(index, role) {
  const facility = facilities[index];
  const shield = facility.hardened ? "hardened" : plan.fortified.includes(index) ? "fortified" : "";
  const remark = [["new", "closed"].includes(role) && role, shield].filter(Boolean).join(", ");
  const label = remark ? `${facility.name} (${remark})` : facility.name;
  facility.marker = get("markers").appendChild(element("button", `marker ${role}`));
  facility.row = element("button", role);
  facility.row.append(element("span", "name", label), element("span", "alone"));
  if (["new", "closed"].includes(role)) get("list").prepend(facility.row);
  else get("list").append(facility.row);
  for (const button of [facility.marker, facility.row]) {
    button.title = facility.id === facility.name ? label : `${label}, id ${facility.id}`;
    button.disabled = Boolean(shield) || role === "closed" || !recounts;
    button.onpointerenter = () => highlight(index);
    button.onpointerleave = () => highlight(null);
    button.onclick = () => {
      const indices = lost.has(index) ? [...lost].filter((other) => other !== index) : [...lost, index];
      showCase(indices.length ? { lost: indices, built: [], zones: [] } : plan.unharmed);
    };
  }
}

function showCase(chosen) {
  shown = chosen;
  lost = new Set(shown.lost);
  const standing = plan.open.filter((index) => !lost.has(index));
  now = timesCovered(standing);
  const flow = limited ? assign(standing.map((index) => facilities[index]), customers.weight) : null;
  const state = shown.told ?? recount(standing, flow);
  fates = Uint8Array.from(state.fates);

  const sums = { covered: 0, crowded: 0, dropped: 0, uncovered: 0, backup: 0 };
  state.sums.forEach((sum, fate) => (sums[STATUSES[fate]] += sum));
  customers.weight.forEach((weight, customer) => (sums.backup += now[customer] > 1 && fates[customer] < DROPPED ? weight : 0));
  for (const [name, sum] of Object.entries(sums)) get(name).textContent = amount(+sum.toFixed(6));
  for (const name of ["covered", "crowded", "dropped"]) get(`bar-${name}`).style.width = percent(sums[name]);
  get("crowded").parentElement.hidden = !limited && !sums.crowded;
  get("share").textContent = state.value === null ? "No" : briefly(state.value);
  get("state").textContent = shown.built.length ? "beside the rival" : lost.size ? `with ${lost.size} lost` : "with all open";
  get("cases").selectedIndex = plan.cases.indexOf(shown) + 1;

  for (const index of plan.open) {
    const { marker, row, covers } = facilities[index];
    const alone = covers.reduce((sum, customer) => sum + (now[customer] === 1 ? customers.weight[customer] : 0), 0);
    const stake = limited ? flow.loads[standing.indexOf(index)] : alone;
    row.lastChild.textContent = lost.has(index) ? "lost" : get("stake").hidden ? "" : amount(stake);
    for (const button of [marker, row]) button.setAttribute("aria-pressed", lost.has(index));
  }
  for (const marker of get("markers").querySelectorAll(".rival")) marker.remove();
  for (const index of shown.built) {
    facilities[index].rival = get("markers").appendChild(element("b", "marker rival"));
    facilities[index].rival.title = `The rival at ${facilities[index].name}`;
  }
  draw();
}

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
for (const status of new Set(STATUSES)) {
  const own = words.fates.filter((text, fate) => text && STATUSES[fate] === status);
  get(status).parentElement.querySelector("span").textContent = capitalised(own.join(" or "));
  get(status).parentElement.hidden = !own.length;
}
get("weightless").hidden = !customers.weight.includes(0);
get("measure").textContent = words.title.toLowerCase();
get("hint").hidden = !recounts;
get("stake").hidden = get("backup").parentElement.hidden = !recounts || !reach;
if (limited) get("stake").textContent = "Load";
get("worst").onclick = () => showCase(plan.worst);
get("restore").onclick = () => showCase(plan.unharmed);
get("cases").onchange = (event) => showCase(plan.cases[event.target.selectedIndex - 1] ?? plan.unharmed);
get("plans").append(...plans.map(({ title }) => new Option(title)));
get("plans").hidden = plans.length < 2;
get("plans").onchange = (event) => showPlan(plans[event.target.selectedIndex]);
