"""Capacities: a plan serves the maximum flow to its customers, assigned afresh after the worst loss."""

import dataclasses

import numpy as np
from scipy import sparse

from dadrl_jax.games.cover.groups import Groups, covered_pairs, group_customers
from dadrl_jax.games.cover.worst_case import completed_attack, lost_at_random
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.threat import Follower, Response, Scenarios, Stop, total
from dadrl_jax.support import compiled

_CUTS = 12  # attacks that a reply gives as evidence
_TREE_WORK = 2e6  # nodes times edges, some tenths of a second, after which HiGHS takes over


class Capacity(Follower):
    """By the minimum cut, the follower picks r sites to destroy, and any others to fill."""

    def respond(self, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Response:
        problem = self.problem
        groups, capacity = flow_network(problem, plan)
        r = min(problem.r, int(exposed.sum()))
        nodes = int(max(_TREE_WORK / (len(groups.slot) + 1), 4 * r + 4))
        flows, worst, proven = compiled.load("games.capacity.flows").search_attacks(
            groups, capacity, exposed, r, _CUTS, nodes
        )
        order = np.argsort(worst.served[1:], kind="stable") + 1
        rows = np.append(0, order[np.isfinite(worst.served[order])])
        evidence = Scenarios(worst.struck[rows], worst.full[rows])
        first = rows[min(1, len(rows) - 1)]
        pre, post = total(problem, flows.served[0]), total(problem, worst.served[first])
        response = Response(pre=pre, post=post, lost=worst.struck[first], evidence=evidence)
        if proven:
            return response
        floor = max(pre - np.sort(flows.load[0][exposed])[-r:].sum(), 0)
        return self._on_highs(
            groups, capacity, exposed, dataclasses.replace(response, least_post=floor), stop
        )

    def all_scenarios(self, most: int) -> None:
        return None

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        return lost_at_random(self.problem, covers)

    def _on_highs(
        self, groups: Groups, capacity: np.ndarray, exposed: np.ndarray, found: Response, stop: Stop
    ) -> Response:
        """Improve on the attack `found`, and prove the worst, with one small integer program."""
        from dadrl_jax.support import highs  # most plans never need HiGHS, so they do not wait for it

        assert found.least_post is not None and found.evidence is not None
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
            flows, worst, _ = compiled.load("games.capacity.flows").search_attacks(
                groups, capacity, lost, r, 1, 2 * r + 2
            )
            if (post := total(self.problem, worst.served[1])) < found.post:
                cuts = zip(found.evidence, (worst.struck[1:], worst.full[1:]), strict=True)
                found = dataclasses.replace(
                    found,
                    post=post,
                    lost=lost,
                    evidence=Scenarios(*(np.insert(old, 1, new, 0) for old, new in cuts)),
                )
        everyone = groups.weights.sum()
        missed = everyone - found.post
        limit = outcome.bound_beside(missed)
        least = min(max(everyone - limit, found.least_post or 0), found.post)
        return dataclasses.replace(found, least_post=None if limit <= missed else least)


def flow_network(problem: Problem, plan: np.ndarray) -> tuple[Groups, np.ndarray]:
    """The customers by their covering slots, and float64 [slots] capacities."""
    assert problem.capacity is not None
    groups = group_customers(covered_pairs(problem.cover, plan), len(plan), problem.weights)
    return groups, np.minimum(problem.capacity[plan], groups.weights.sum()).astype(np.float64)
