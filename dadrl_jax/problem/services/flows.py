"""Maximum flows from facilities to groups of customers, and the attack that lowers the flow most."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.problem.groups import Groups
from dadrl_jax.support.compiled import inner, kernel

_UNSEEN, _SOURCE = -1, -2  # how a search reached a slot, besides by an edge


class Graph(NamedTuple):
    """An edge joins a slot to a group in its reach. Edges ascend by slot."""

    slot: np.ndarray  # int64 [edges]
    group: np.ndarray  # int64 [edges]
    first_of_slot: np.ndarray  # int64 [slots + 1]
    by_group: np.ndarray  # int64 [edges]: the edges in the order of their groups
    first_of_group: np.ndarray  # int64 [groups + 1], into `by_group`
    into_slot: np.ndarray  # int64 [slots], scratch: the edge by which a search came to a slot
    into_group: np.ndarray  # int64 [groups], likewise
    queue: np.ndarray  # int64 [slots], scratch


class Flows(NamedTuple):
    """One flow for each depth of the search for an attack. Row 0 has no loss."""

    edge: np.ndarray  # float64 [depths, edges]
    room: np.ndarray  # float64 [depths, slots]: the capacity left; 0 at a lost slot
    unserved: np.ndarray  # float64 [depths, groups]
    load: np.ndarray  # float64 [depths, slots]
    served: np.ndarray  # float64 [depths]


class Worst(NamedTuple):
    """The worst attacks met, in no order, with their minimum cuts. Row 0 is for no loss."""

    served: np.ndarray  # float64 [rows]; infinite in a row not yet used
    struck: np.ndarray  # bool [rows, slots]
    full: np.ndarray  # bool [rows, slots]


def graph_of(groups: Groups) -> Graph:
    slot, group = groups.slot.astype(np.int64), groups.group.astype(np.int64)
    slots, count = groups.num_slots, len(groups.weights)
    by_group = np.argsort(group, kind="stable")
    first_of_slot = np.searchsorted(slot, np.arange(slots + 1))
    first_of_group = np.searchsorted(group[by_group], np.arange(count + 1))
    scratch = (np.zeros(size, np.int64) for size in (slots, count, slots))
    return Graph(slot, group, first_of_slot, by_group, first_of_group, *scratch)


def search_attacks(
    groups: Groups, capacity: np.ndarray, exposed: np.ndarray, r: int, rows: int, max_nodes: int
) -> tuple[Flows, Worst, bool]:
    """The flows, up to `rows` of the worst losses of `r` exposed slots, and whether the worst is proven."""
    graph, slots = graph_of(groups), groups.num_slots
    flows = _no_flows(groups, capacity, r + 1)
    worst = Worst(
        np.full(rows + 1, np.inf), np.zeros((rows + 1, slots), bool), np.zeros((rows + 1, slots), bool)
    )
    targets = np.zeros((r + 1, slots), bool)
    targets[0] = exposed
    proven = _branch_and_bound(graph, flows, worst, targets, np.zeros(r + 1, np.int64), max_nodes)
    return flows, worst, proven


def served_without(groups: Groups, capacity: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """[rows]: the maximum flow without each row of `lost` slots."""
    served = np.zeros(len(lost))
    _serve_each(graph_of(groups), _no_flows(groups, capacity, 2), np.array(lost, bool, order="C"), served)
    return served


def _no_flows(groups: Groups, capacity: np.ndarray, depths: int) -> Flows:
    slots = groups.num_slots
    shapes = (len(groups.slot),), (slots,), (len(groups.weights),), (slots,), ()
    flows = Flows(*(np.zeros((depths, *shape)) for shape in shapes))
    flows.room[0], flows.unserved[0] = capacity, groups.weights
    return flows


def warm_up() -> None:
    """Compiles this module's kernels."""
    none = np.zeros(0, np.int64)
    groups = Groups(none, np.zeros(1), none, none, 1)
    search_attacks(groups, np.ones(1), np.ones(1, bool), 1, 1, 1)
    served_without(groups, np.ones(1), np.ones((1, 1), bool))


@kernel
def _serve_each(graph: Graph, flows: Flows, lost: np.ndarray, served: np.ndarray) -> None:
    """Each row's flow is repaired from the one with no loss."""
    _fill(graph, flows, 0)
    for row in range(len(lost)):
        _copy_down(flows, 0)
        for slot in range(lost.shape[1]):
            if lost[row, slot]:
                _strike(graph, flows, 1, slot)
        _fill(graph, flows, 1)
        served[row] = flows.served[1]


@kernel
def _branch_and_bound(
    graph: Graph, flows: Flows, worst: Worst, targets: np.ndarray, path: np.ndarray, max_nodes: int
) -> bool:
    """Depth first: strike the `targets` [depths, slots] with the largest loads, then spare them."""
    r = len(flows.served) - 1
    _fill(graph, flows, 0)
    _record(graph, worst, 0, flows.served[0], path, 0)
    least, depth = np.inf, 0
    for _ in range(max_nodes):
        if depth == r and depth > 0:
            least = min(least, flows.served[r])
            _record(graph, worst, _least_dangerous(worst), flows.served[r], path, r)
            depth -= 1
        slot, harm = _most_loaded(flows.load[depth], targets[depth], r - depth)
        # A loss takes at most its load out of a flow, and the rest of that flow still stands.
        if slot < 0 or flows.served[depth] - harm >= least:
            if depth == 0:
                return True
            depth -= 1
            continue
        targets[depth, slot], path[depth] = False, slot
        for other in range(targets.shape[1]):
            targets[depth + 1, other] = targets[depth, other]
        _copy_down(flows, depth)
        depth += 1
        _strike(graph, flows, depth, slot)
        _fill(graph, flows, depth)
    return False


@inner
def _most_loaded(load: np.ndarray, targets: np.ndarray, strikes: int) -> tuple[int, float]:
    """The target with the largest load, and the sum of the largest `strikes`; -1 if the targets are fewer."""
    first, harm, previous = -1, 0.0, -1
    for _ in range(strikes):
        pick = -1
        for slot in range(len(load)):
            later = (
                previous < 0
                or load[slot] < load[previous]
                or (load[slot] == load[previous] and slot > previous)
            )
            if targets[slot] and later and (pick < 0 or load[slot] > load[pick]):
                pick = slot
        if pick < 0:
            return -1, 0.0
        if first < 0:
            first = pick
        harm, previous = harm + load[pick], pick
    return first, harm


@inner
def _copy_down(flows: Flows, depth: int) -> None:
    """Start the next depth's flow as this one's."""
    below = depth + 1
    flows.served[below] = flows.served[depth]
    for edge in range(flows.edge.shape[1]):
        flows.edge[below, edge] = flows.edge[depth, edge]
    for group in range(flows.unserved.shape[1]):
        flows.unserved[below, group] = flows.unserved[depth, group]
    for slot in range(flows.room.shape[1]):
        flows.room[below, slot], flows.load[below, slot] = flows.room[depth, slot], flows.load[depth, slot]


@inner
def _strike(graph: Graph, flows: Flows, depth: int, lost: int) -> None:
    """Take out of a flow all that the `lost` slot serves."""
    for edge in range(graph.first_of_slot[lost], graph.first_of_slot[lost + 1]):
        flows.unserved[depth, graph.group[edge]] += flows.edge[depth, edge]
        flows.edge[depth, edge] = 0
    flows.room[depth, lost] = flows.load[depth, lost] = 0
    # A sum, since a difference could leave a rounding error where nothing is served.
    flows.served[depth] = 0
    for load in flows.load[depth]:
        flows.served[depth] += load


@inner
def _fill(graph: Graph, flows: Flows, depth: int) -> None:
    """Augment along shortest paths until the flow is a maximum. `into_slot` then shows its minimum cut."""
    flow, room, unserved = flows.edge[depth], flows.room[depth], flows.unserved[depth]
    while True:
        end = _path_to_unserved(graph, flow, room, unserved)
        if end < 0:
            return
        amount, slot = unserved[end], graph.slot[graph.into_group[end]]
        while graph.into_slot[slot] != _SOURCE:
            back = graph.into_slot[slot]
            amount, slot = min(amount, flow[back]), graph.slot[graph.into_group[graph.group[back]]]
        amount = min(amount, room[slot])
        room[slot] -= amount
        flows.load[depth, slot] += amount
        flows.served[depth] += amount
        unserved[end] -= amount
        # Each slot on the way takes over a group, and hands as much of another to the slot before it.
        edge = graph.into_group[end]
        flow[edge] += amount
        while graph.into_slot[graph.slot[edge]] != _SOURCE:
            back = graph.into_slot[graph.slot[edge]]
            edge = graph.into_group[graph.group[back]]
            flow[back] -= amount
            flow[edge] += amount


@inner
def _path_to_unserved(graph: Graph, flow: np.ndarray, room: np.ndarray, unserved: np.ndarray) -> int:
    """Breadth first from the slots with room. Returns the first group met that lacks service, or -1."""
    queued = 0
    for slot in range(len(room)):
        graph.into_slot[slot] = _SOURCE if room[slot] > 0 else _UNSEEN
        if room[slot] > 0:
            graph.queue[queued] = slot
            queued += 1
    for group in range(len(unserved)):
        graph.into_group[group] = _UNSEEN
    done = 0
    while done < queued:
        slot = graph.queue[done]
        done += 1
        for edge in range(graph.first_of_slot[slot], graph.first_of_slot[slot + 1]):
            group = graph.group[edge]
            if graph.into_group[group] != _UNSEEN:
                continue
            graph.into_group[group] = edge
            if unserved[group] > 0:
                return group
            for place in range(graph.first_of_group[group], graph.first_of_group[group + 1]):
                back = graph.by_group[place]
                if flow[back] > 0 and graph.into_slot[graph.slot[back]] == _UNSEEN:
                    graph.into_slot[graph.slot[back]] = back
                    graph.queue[queued] = graph.slot[back]
                    queued += 1
    return -1


@inner
def _least_dangerous(worst: Worst) -> int:
    row = 1
    for other in range(2, len(worst.served)):
        if worst.served[other] > worst.served[row]:
            row = other
    return row


@inner
def _record(graph: Graph, worst: Worst, row: int, served: float, path: np.ndarray, strikes: int) -> None:
    """Put the attack `path` into `row` if it is worse. Slots that the last search did not reach are full."""
    if served >= worst.served[row]:
        return
    worst.served[row] = served
    for slot in range(len(graph.into_slot)):
        worst.struck[row, slot], worst.full[row, slot] = False, graph.into_slot[slot] == _UNSEEN
    for strike in range(strikes):
        worst.struck[row, path[strike]], worst.full[row, path[strike]] = True, False
