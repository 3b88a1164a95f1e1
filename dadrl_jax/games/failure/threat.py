"""Random failures: sites fail independently, and `post` is the expected cover."""

import numpy as np

from dadrl_jax.games.cover.groups import covered_pairs, group_customers
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.threat import Follower, Response, Scenarios, Stop

_DRAW_CELLS = 4_000_000  # draws times groups of customers, at one time


class Chance(Follower):
    """With `pre_weight=0`, this is Daskin's maximum expected covering model."""

    def respond(self, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Response:
        weights, pairs = self.problem.weights, covered_pairs(self.problem.cover, plan)
        covered = np.bincount(pairs.customer, minlength=len(weights)) > 0
        post = float(weights @ chance_of_cover(self.problem, plan))
        return Response(pre=(covered @ weights).item(), post=post, lost=np.zeros(len(plan), bool))

    def all_scenarios(self, most: int) -> Scenarios:
        return Scenarios.of_attacks(np.ones((1, self.problem.p), bool))

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        exposed = super().fragility() > 0
        return self.fragility()[exposed].min(initial=1.0) ** covers

    def fragility(self) -> np.ndarray:
        assert self.problem.failure is not None
        return super().fragility() * self.problem.failure


def chance_of_cover(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """[customers]: the chance that at least one facility in reach works."""
    pairs = covered_pairs(problem.cover, plan)
    all_fail = np.ones(problem.num_customers)
    np.multiply.at(all_fail, pairs.customer, Chance(problem).fragility()[plan][pairs.slot])
    return 1 - all_fail


def simulated_cover(problem: Problem, plan: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """[draws]: the weight covered in independent draws of which facilities fail."""
    groups = group_customers(covered_pairs(problem.cover, plan), len(plan), problem.weights)
    covers, chances = groups.sparse(np.float32).T, Chance(problem).fragility()[plan]
    rng, batch = np.random.default_rng(seed), max(_DRAW_CELLS // len(groups.weights), 1)
    covered = []
    for done in range(0, draws, batch):
        working = rng.random((min(batch, draws - done), len(plan))) >= chances
        covered.append(groups.weights @ (covers @ working.T.astype(np.float32) > 0))
    return np.concatenate(covered)
