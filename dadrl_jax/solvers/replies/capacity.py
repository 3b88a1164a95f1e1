"""The fast path for capacities. By the minimum cut, the follower destroys r sites and fills others.

Under capacities the follower branches on the most loaded facility, repairs the flow after each loss, and
prunes by the rule that a loss takes at most its load. Large trees go to HiGHS, as a choice of sites to
destroy and sites to fill.
"""

import dataclasses

import numpy as np
from scipy import sparse

from dadrl_jax.problem.groups import Groups
from dadrl_jax.problem.parts import Follower, Reply, Scenarios, Service, Stop
from dadrl_jax.problem.services.capacity import FLOWS, flow_network
from dadrl_jax.problem.threats.loss import completed_attack
from dadrl_jax.support import compiled

_CUTS = 12  # attacks that a reply gives as evidence
_TREE_WORK = 2e6  # nodes times edges, some tenths of a second, after which HiGHS takes over


def worst_loss_of_flow(
    service: Service, _: Follower, plan: np.ndarray, exposed: np.ndarray, stop: Stop
) -> Reply:
    groups, capacity = flow_network(service.problem, plan)
    r = min(service.problem.r, int(exposed.sum()))
    nodes = int(max(_TREE_WORK / (len(groups.slot) + 1), 4 * r + 4))
    flows, worst, proven = compiled.load(FLOWS).search_attacks(groups, capacity, exposed, r, _CUTS, nodes)
    order = np.argsort(worst.served[1:], kind="stable") + 1
    rows = np.append(0, order[np.isfinite(worst.served[order])])
    evidence = Scenarios(worst.struck[rows], worst.full[rows])
    first = rows[min(1, len(rows) - 1)]
    pre, post = service.number(flows.served[0]), service.number(worst.served[first])
    reply = Reply(pre=pre, post=post, lost=worst.struck[first], evidence=evidence)
    if proven:
        return reply
    floor = max(pre - np.sort(flows.load[0][exposed])[-r:].sum(), 0)
    return _on_highs(service, groups, capacity, exposed, reply, floor, stop)


def _on_highs(
    service: Service,
    groups: Groups,
    capacity: np.ndarray,
    exposed: np.ndarray,
    found: Reply,
    floor: float,
    stop: Stop,
) -> Reply:
    """Improve on the attack `found`, and prove the worst, with one small integer program."""
    from dadrl_jax.support import highs  # most plans never need HiGHS, so they do not wait for it

    assert found.evidence is not None
    slots, count, r = groups.num_slots, len(groups.weights), int(found.lost.sum())
    # Columns: whether each slot is lost, whether it is full, and whether each group is cut off from the
    # rest. What is served is all the weight, less that of those groups, plus the full slots' capacities.
    of_slot = sparse.eye_array(slots, format="csr")[groups.slot]
    rows = [
        [-of_slot, -of_slot, sparse.eye_array(count, format="csr")[groups.group]],
        [np.ones((1, slots)), None, None],
    ]
    model = highs.Model(
        gain=np.concatenate([np.zeros(slots), -capacity, groups.weights]),
        matrix=sparse.block_array(rows, format="csr"),
        row_upper=np.append(np.zeros(len(groups.slot)), r),
        upper=np.append(exposed, np.ones(slots + count)),
        binaries=slots,
        start=found.lost,
    )
    outcome = highs.maximise(model, stop)
    if outcome.chosen is not None:
        lost = completed_attack(np.flatnonzero(outcome.chosen), exposed, r)
        worst = compiled.load(FLOWS).search_attacks(groups, capacity, lost, r, 1, 2 * r + 2)[1]
        if (post := service.number(worst.served[1])) < found.post:
            struck = np.insert(found.evidence.struck, 1, worst.struck[1:], axis=0)
            full = np.insert(found.evidence.full, 1, worst.full[1:], axis=0)
            found = dataclasses.replace(found, post=post, lost=lost, evidence=Scenarios(struck, full))
    everyone = groups.weights.sum()
    missed = everyone - found.post
    limit = outcome.bound_beside(missed)
    least = min(max(everyone - limit, floor), found.post)
    return dataclasses.replace(found, post_range=None if limit <= missed else (least, found.post))
