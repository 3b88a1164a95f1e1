// The plan's state and the side panel. The files that draw follow it in the same script.
// Users' text reaches the page only through textContent and fillText, so it stays text.
const get = (id) => document.getElementById(id);
const { ground, customers, settings, roles, plans, remark } = JSON.parse(get("data").textContent);
const count = customers.x.length;
// A setting is what some of the plans share. In a study, each has its own radius, weights and sites.
let reach, words, recounts, cap, facilities, weights, total, limited;
const amount = (value) =>
  value.toLocaleString("en", value < 1e3 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 1 });
const percent = (value) => `${((100 * value) / (total || 1)).toFixed(1)}%`;
const plural = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

for (const facility of settings.flatMap(({ facilities }) => facilities)) {
  let customer = 0;
  facility.covers = Int32Array.from(facility.gaps, (gap) => (customer += gap));
}
const heaviestFirst = [...customers.x.keys()].sort((a, b) => settings[0].weights[b] - settings[0].weights[a]);
// A code such as E0100 would only clutter the map.
const namedTowns = heaviestFirst.filter((customer) => !/\d{2}|^\P{L}*$/u.test(customers.name[customer]));
const [SERVED, PARTLY, REFUSED, DROPPED, OUT] = [0, 1, 2, 3, 4];
const STATUSES = ["covered", "crowded", "crowded", "dropped", "uncovered"];
const briefly = (value) =>
  ({ share: percent(value), mean: `${amount(+(value / (total || 1)).toPrecision(4))} ${words.unit ?? ""}`, value: amount(value) })[
    words.scale
  ];
let plan, shown, fates, now;
let lost = new Set();

const statusOf = (customer) => (weights[customer] ? STATUSES[fates[customer]] : "weightless");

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
  const fates = weights.map((weight, customer) => {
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

function showSetting(setting) {
  ({ reach, words, recounts, cap, facilities } = setting);
  weights = setting.weights ?? settings[0].weights;
  total = weights.reduce((sum, weight) => sum + weight, 0);
  limited = facilities.some(({ capacity }) => capacity !== null);
  useStreets(setting.streets ?? settings[0].streets);
  for (const status of new Set(STATUSES)) {
    const own = words.fates.filter((text, fate) => text && STATUSES[fate] === status);
    get(status).parentElement.querySelector("span").textContent = capitalised(own.join(" or "));
    get(status).parentElement.hidden = !own.length;
  }
  get("weightless").hidden = !weights.includes(0);
  get("measure").textContent = words.title.toLowerCase();
  get("hint").hidden = !recounts;
  get("stake").hidden = get("backup").parentElement.hidden = !recounts || !reach;
  get("stake").textContent = limited ? "Load" : "Only site for";
}

function showPlan(chosen) {
  plan = chosen;
  highlighted = null;
  showSetting(settings[plan.setting]);
  get("plans").selectedIndex = plans.indexOf(plan);
  markers.clearLayers();
  for (const id of ["list", "legend"]) get(id).replaceChildren();
  for (const [index, role] of Object.entries(plan.roles)) addFacility(+index, role);
  const kinds = new Set([...Object.values(plan.roles), plan.worst?.built.length ? "rival" : recounts && "lost"]);
  for (const [role, text] of Object.entries(roles))
    if (kinds.has(role)) get("legend").appendChild(element("span")).append(element("b", `marker ${role}`), text);

  const streets = { reached: "Streets in reach", cut: "Streets that lose it", other: "Other streets" };
  for (const [kind, text] of facilities.some(({ streets }) => streets.length) ? Object.entries(streets) : [])
    get("legend").appendChild(element("span")).append(element("b", `street ${kind}`), text);
  const counts = [plural(plan.open.length, "facility", "facilities"), plural(count, "place", "places")];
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
  facility.marker = element("button", `marker ${role}`);
  facility.marker.tabIndex = -1; // the keyboard reaches each facility in the list
  addMarker(facility.marker, facility.at);
  facility.row = element("button", role);
  facility.row.append(element("span", "name", label), element("span", "alone"));
  if (["new", "closed"].includes(role)) get("list").prepend(facility.row);
  else get("list").append(facility.row);
  facility.row.onfocus = () => map.panInside(spot(facility.at), { padding: [30, 30] });
  for (const button of [facility.marker, facility.row]) {
    button.title = facility.id === facility.name ? label : `${label}, id ${facility.id}`;
    button.disabled = Boolean(shield) || role === "closed" || !recounts;
    button.onpointerenter = () => highlight(index);
    button.onpointerleave = () => highlight(null);
    button.onclick = () => {
      const indices = lost.has(index) ? [...lost].filter((other) => other !== index) : [...lost, index];
      showCase(knockedOut(indices));
    };
  }
}

const knockedOut = (indices) => (indices.length ? { lost: indices, built: [], zones: [] } : plan.unharmed);
const listedCases = () => [plan.unharmed, plan.worst, ...plan.cases];
let rivals = [];

function showCase(chosen) {
  shown = chosen;
  lost = new Set(shown.lost);
  const standing = plan.open.filter((index) => !lost.has(index));
  now = timesCovered(standing);
  const flow = limited ? assign(standing.map((index) => facilities[index]), weights) : null;
  const state = shown.told ?? recount(standing, flow);
  fates = Uint8Array.from(state.fates);

  const sums = { covered: 0, crowded: 0, dropped: 0, uncovered: 0, backup: 0 };
  state.sums.forEach((sum, fate) => (sums[STATUSES[fate]] += sum));
  weights.forEach((weight, customer) => (sums.backup += now[customer] > 1 && fates[customer] < DROPPED ? weight : 0));
  for (const [name, sum] of Object.entries(sums)) get(name).textContent = amount(+sum.toFixed(6));
  for (const name of ["covered", "crowded", "dropped"]) get(`bar-${name}`).style.width = percent(sums[name]);
  get("crowded").parentElement.hidden = !limited && !sums.crowded;
  get("share").textContent = state.value === null ? "No" : briefly(state.value);
  const unharmed = shown === plan.unharmed ? "with all open" : "with no site lost";
  get("state").textContent = shown.built.length ? "beside the rival" : lost.size ? `with ${lost.size} lost` : unharmed;
  get("cases").selectedIndex = plan.cases.indexOf(shown) + 1;

  for (const index of plan.open) {
    const { marker, row, covers } = facilities[index];
    const alone = covers.reduce((sum, customer) => sum + (now[customer] === 1 ? weights[customer] : 0), 0);
    const stake = limited ? flow.loads[standing.indexOf(index)] : alone;
    row.lastChild.textContent = lost.has(index) ? "lost" : get("stake").hidden ? "" : amount(stake);
    for (const button of [marker, row]) button.setAttribute("aria-pressed", lost.has(index));
  }
  for (const rival of rivals) markers.removeLayer(rival);
  rivals = shown.built.map((index) => {
    const { name, at } = facilities[index];
    return addMarker(Object.assign(element("b", "marker rival"), { title: `The rival at ${name}` }), at);
  });
  get("event").textContent = shown.event ?? "";
  history.replaceState({ plan: plans.indexOf(plan), case: listedCases().indexOf(shown), lost: shown.lost }, "");
  tip.remove();
  draw();
}

// After Back or a reload, the menus and the figures are both as they were.
function restore(state) {
  showPlan(plans[state?.plan] ?? plans[0]);
  // The file may have been written again since.
  const indices = (state?.lost ?? []).filter((index) => recounts && plan.open.includes(index));
  showCase(listedCases()[state?.case] ?? knockedOut(indices));
}

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
get("worst").onclick = () => showCase(plan.worst);
get("restore").onclick = () => showCase(plan.unharmed);
get("cases").onchange = (event) => showCase(plan.cases[event.target.selectedIndex - 1] ?? plan.unharmed);
get("plans").append(...plans.map(({ title }) => new Option(title)));
get("plans").hidden = plans.length < 2;
get("plans").onchange = (event) => showPlan(plans[event.target.selectedIndex]);
Object.assign(get("remark"), { textContent: remark, hidden: !remark });
