"use strict";
// Capacities: a maximum flow from the standing facilities to groups of customers who have the same ones in reach.

// Returns each customer's share that is served, and each facility's load.
function assign(standing, weights) {
  const { groupOf, groups } = groupCustomers(standing, weights);
  const sites = standing.map(({ capacity }) => ({ capacity, room: capacity, groups: [] }));
  for (const group of groups) for (const slot of group.slots) sites[slot].groups.push(group);
  while (augment(sites));
  return {
    shares: Float64Array.from(groupOf, (group) => (group.weight ? 1 - group.unserved / group.weight : 1)),
    loads: sites.map(({ capacity, room }) => capacity - room),
  };
}

function groupCustomers(standing, weights) {
  const newGroup = (slots) => ({ slots, weight: 0, unserved: 0, flows: new Map() });
  const groupOf = new Array(weights.length).fill(newGroup([]));
  standing.forEach(({ covers }, slot) => {
    const successors = new Map();
    for (const customer of covers) {
      const group = groupOf[customer];
      if (!successors.has(group)) successors.set(group, newGroup([...group.slots, slot]));
      groupOf[customer] = successors.get(group);
    }
  });
  groupOf.forEach((group, customer) => (group.unserved = group.weight += weights[customer]));
  return { groupOf, groups: new Set(groupOf) };
}

// Serve more along a shortest chain, in which each facility takes over customers from the next. False if none is left.
function augment(sites) {
  const reached = new Map(sites.filter(({ room }) => room > 0).map((site) => [site, null]));
  for (const site of reached.keys()) {
    for (const group of site.groups) {
      if (group.unserved > 0) return push(reached, site, group);
      for (const [other, flow] of group.flows) if (flow > 0 && !reached.has(other)) reached.set(other, { site, group });
    }
  }
  return false;
}

function push(reached, last, target) {
  const handovers = [];
  let first = last;
  for (let step; (step = reached.get(first)); first = step.site) handovers.push({ ...step, from: first });
  const amount = Math.min(target.unserved, first.room, ...handovers.map(({ group, from }) => group.flows.get(from)));
  const add = (group, site, change) => group.flows.set(site, (group.flows.get(site) ?? 0) + change);
  for (const { site, group, from } of handovers) {
    add(group, from, -amount);
    add(group, site, amount);
  }
  add(target, last, amount);
  target.unserved -= amount;
  first.room -= amount;
  return true;
}
