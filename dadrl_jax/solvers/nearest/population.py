"""The search of the nearest-site games: chains of the compiled annealer, examined between rounds."""

import dataclasses
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import cost_of
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.strikes import Striker, Worst
from dadrl_jax.solvers.cooling import Effort, Population, cool, coolings, greedy_solution, padded, sites_of
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.nearest.layout import anneals_replies, coarse_lists, lists_to_search, service_of
from dadrl_jax.solvers.nearest.pricing import KERNELS
from dadrl_jax.solvers.replies.fortification import best_slots_first
from dadrl_jax.solvers.replies.protection import ANNEALER
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, exposed_slots, objective, score
from dadrl_jax.support import compiled
from dadrl_jax.support.arithmetic import selection

if TYPE_CHECKING:
    from dadrl_jax.solvers.nearest.annealer import Chain

_POOLS = "solvers.nearest.pools"
# Steps of a chain in a pass, for each slot: with nothing lost, against a pool, and under a budget.
_PLAIN_SWEEPS, _POOLED_SWEEPS, _BUDGET_SWEEPS = 200, 80, 20_000
_QUICK_PASS = 0.1  # seconds of one core for a chain; shortening such a pass would save no noticeable time
_LEAST_SLOTS = 8  # a smaller plan gets as many steps, since each of its swaps is a leap
_SWEEPS_BETWEEN_EXAMINATIONS = 2
_FIRST, _LAST = 0.1, 0.002  # temperatures, in shares of what one facility adds to a plan
_SOFTNESS = 2.0  # temperatures
_REFORTIFYING = 0.7  # the chance in each round that a chain fortifies another facility; it falls to nothing
_JUDGED = 4  # of the best plans, which the exact follower scores
# Where hazards close roads, so few replies are all routed. Otherwise so many of the worst are learned from
# each plan, in passes of this effort, until a pool is full.
_ALL_ROUTED, _LEARNED, _LEARNING_EFFORT, _MOST_ROUTED = 16, 4, 0.25, 60
# After a pass on a sample, which has this share of any time limit, so many chains go on from this point of
# the course, for so many steps of each slot.
_COARSE_SHARE, _FINE_CHAINS, _FINE_FROM, _FINE_SWEEPS = 0.8, 2, 0.8, 12
_REPLIES_AT_ONCE = 128  # between two looks at the clock
# Seconds of one core: for a step, and then for each site and each pair that it reads, without and with lanes.
_STEP, _SITE, _PAIR, _LANES = 3e-7, 1.2e-9, 2e-9, 5


def passes(options: Effort, problem: Problem, run: Run, rng: np.random.Generator) -> Iterator[Solution]:
    modules = [KERNELS, _POOLS] if problem.has_losses else [KERNELS]
    modules += [ANNEALER] * anneals_replies(problem)
    for module in modules[1:]:  # so that all compile side by side
        compiled.ready(module, lambda: True)
    if not all(compiled.ready(module, run.stopped) for module in modules):
        return
    lists = lists_to_search(problem, greedy_sites(problem, stop=run.overdue), rng)
    if problem.has_losses and problem.follower.changes_travel:
        yield from _with_closed_roads(options, problem, run, lists, rng)
    elif (sample := coarse_lists(problem, lists, rng)) is not None:
        yield from _coarse_then_fine(options, problem, run, sample, lists, rng)
    else:
        yield from coolings(Walkers(problem, run, lists), options, rng)


def _coarse_then_fine(
    options: Effort, problem: Problem, run: Run, sample: Lists, lists: Lists, rng: np.random.Generator
) -> Iterator[Solution]:
    """A `sample` of the customers gives a plan its shape, and all of the `lists` settle it."""
    fine, best = Walkers(problem, run, lists), None
    for found in coolings(Walkers(problem, run.part(_COARSE_SHARE), sample), options, rng):
        fine.start([found.sites] * _FINE_CHAINS, rng)
        cool(fine, _FINE_SWEEPS * problem.p, _FINE_CHAINS, _FINE_FROM)
        best = better(problem, better(problem, best, found), fine.verdict())
        yield best


def _with_closed_roads(
    options: Effort, problem: Problem, run: Run, lists: Lists, rng: np.random.Generator
) -> Iterator[Solution]:
    """To meet a reply, the search needs every site routed under it. So it meets only those that have hurt.

    A pass counts once its plan's worst case is one of them.
    """
    threat = problem.follower
    assert isinstance(threat, Striker)

    def worst_for(solution: Solution, count: int) -> list[tuple[int, ...]]:
        plan = np.array(solution.sites)
        worst = Worst(threat, problem.service, plan, exposed_slots(problem, plan), count)
        worst.list_all(_REPLIES_AT_ONCE, run.stopped)
        return list(dict.fromkeys([tuple(solution.strikes), *map(tuple, worst.replies.tolist())]))

    best, count = greedy_solution(problem, run), threat.count_replies(problem.p)
    routed = worst_for(best, count if count <= _ALL_ROUTED else _LEARNED)
    while not run.stopped():
        effort = options.effort * (1 if len(routed) == count else _LEARNING_EFFORT)
        for found in coolings(Walkers(problem, run, lists, routed), options._replace(effort=effort), rng):
            best = better(problem, best, found)
            if tuple(found.strikes) not in routed and len(routed) < _MOST_ROUTED and not run.stopped():
                routed = list(dict.fromkeys(routed + worst_for(found, _LEARNED)))
                break
            yield best
    yield best


@dataclasses.dataclass
class _Walker:
    chain: "Chain"
    rng: np.random.Generator
    replies: Any = None
    worth: float = -np.inf


class Walkers(Population):
    def __init__(
        self, problem: Problem, run: Run, lists: Lists, routed: Sequence[tuple[int, ...]] = ()
    ) -> None:
        super().__init__(problem, run)
        self._kernels, greedy = compiled.load(KERNELS), greedy_sites(problem, stop=run.overdue)
        self._lists = lists
        self._pools: Any = None
        if problem.has_losses:
            self._pools = compiled.load(_POOLS).pools_for(problem, self._lists, run.stopped, routed)
            self._lists = self._pools.lists
        self._places = self._kernels.places_of(self._lists)
        self._sites = self._kernels.annealer.Sites(
            allowed=~site_mask(problem, problem.barred),
            kept=site_mask(problem, problem.keep),
            today=site_mask(problem, problem.open),
            fragility=problem.follower.fragility(),
            prices=np.zeros(problem.num_sites) if problem.site_costs is None else problem.site_costs,
            budget=problem._spendable,
            least_staying=problem.least_staying,
            shielded=problem.fortify,
        )
        self._share = _share(problem, greedy)
        self._price = self._share * len(greedy) / (cost_of(problem, greedy) or 1)
        self._local = threading.local()
        self._count_work(len(greedy))

    def _count_work(self, size: int) -> None:
        """An empty slot sends its customers to their next sites, and their lists are read that far."""
        problem, lists = self.problem, self._lists
        depth = 1 + min(problem.r, size)
        reached = min(depth * len(lists.caps) / size, len(lists.sites) / lists.num_sites)
        read = min(2 * depth * lists.num_sites / size, len(lists.sites) / len(lists.caps))
        lanes = 1 if self._pools is None else _LANES
        self.step_seconds = _STEP + lanes * (_SITE * lists.num_sites + _PAIR * reached * read)
        sweeps = _PLAIN_SWEEPS if problem.budget is None else _BUDGET_SWEEPS
        self.wanted_steps = max(problem.p, _LEAST_SLOTS) * (sweeps if self._pools is None else _POOLED_SWEEPS)
        if self._pools is not None and self._pools.settles_early:
            quick_steps = _QUICK_PASS / self.step_seconds
            self.wanted_steps = float(np.clip(quick_steps, self.wanted_steps / 2, self.wanted_steps))

    def longest_round(self, chains: int) -> float:
        between = np.inf if self._pools is None else _SWEEPS_BETWEEN_EXAMINATIONS * self.problem.p
        return min(super().longest_round(chains), between)

    def start(self, plans: Sequence[Sequence[int]], rng: np.random.Generator) -> None:
        chains = [self._kernels.chain_at(padded(plan, self.problem.p), rng, self._price) for plan in plans]
        self._walkers = [_Walker(chain, rng.spawn(1)[0]) for chain in chains]
        # How near the target each plan is, and its worth.
        self._found: dict[tuple[int, ...], tuple[float, float]] = {}
        self._each(self._take_stock)

    def advance(self, course: np.ndarray) -> None:
        temperatures = self._share * _FIRST * (_LAST / _FIRST) ** course
        for walker in self._walkers if self.problem.fortify else ():
            if walker.rng.random() < _REFORTIFYING * (1 - course[0]):
                self._fortify_another(walker)
        self._each(lambda walker: self._advance(walker, temperatures))

    def _fortify_another(self, walker: _Walker) -> None:
        """The first slots are the fortified ones, and no swap of sites would bring another facility there."""
        plan = walker.chain.plan
        slots = [
            walker.rng.integers(min(self.problem.fortify, len(plan))),
            walker.rng.choice(np.flatnonzero(plan >= 0)),
        ]
        plan[slots] = plan[slots[::-1]]

    def select(self) -> None:
        parents = selection(np.array([walker.worth for walker in self._walkers]))
        for walker, parent in zip(self._walkers, (self._walkers[index] for index in parents), strict=True):
            walker.chain.plan[:], walker.replies = parent.chain.plan, parent.replies
            if self.problem.fortify and not self.run.stopped():
                sites = best_slots_first(
                    self.problem, walker.chain.plan[walker.chain.plan >= 0], self.run.stopped
                )
                walker.chain.plan[:] = padded(sites.tolist(), self.problem.p)

    def leader(self) -> Sequence[int]:
        return self._ranked()[0]

    def _ranked(self) -> list[tuple[int, ...]]:
        """The best first. If the run stopped before any was examined, a chain's own start."""
        ranked = sorted(self._found, key=self._found.__getitem__, reverse=True)
        return ranked or [sites_of(self._walkers[0].chain.plan)]

    def verdict(self) -> Solution:
        """An examination may flatter a plan, so the best are scored until no other can be better."""
        ranked = self._ranked()
        best = score(self.problem, ranked[0], self.run.proving)
        for plan in ranked[1:_JUDGED]:
            if (
                self._pools
                and not self.run.stopped()
                and (self._found[plan][1] > best.objective or self.problem.fortify)
            ):
                best = better(self.problem, best, score(self.problem, plan, self.run.stopped))
        return best

    def _each(self, work: Any) -> None:
        """What the walkers find is noted in their order, so any threads give the same result."""
        for walker, found in zip(self._walkers, self.run.each(work, self._walkers), strict=True):
            if found is None:
                continue
            for plan, merit in found.items():
                # An examination may flatter a plan. But each choice of sites to fortify understates it.
                truest = max if self.problem.fortify or self._pools is None else min
                self._found[plan] = truest(merit, self._found.get(plan, merit))
            if self._pools is not None:
                self._pools.remember(walker.replies)

    def _advance(self, walker: _Walker, temperatures: np.ndarray) -> dict:
        problem, kernels, pools = self.problem, self._kernels, self._pools
        if not hasattr(self._local, "scratch"):
            self._local.scratch = kernels.scratch_for(self._lists, problem.p, pooled=pools is not None)
        pool = kernels.plain_pool(self._lists, problem.p) if pools is None else pools.pool(walker.replies)
        softness = 0.0 if pools is None or pool.averages else _SOFTNESS * temperatures[0]
        least_post = problem._least_post - service_of(problem).ceiling()
        goal = kernels.annealer.Goal(problem.pre_weight, problem.post_weight, least_post, softness)
        heat = temperatures * (problem.pre_weight + problem.post_weight) / 2
        walker.worth = kernels.annealer.anneal(
            self._lists, self._places, self._sites, pool, goal, walker.chain, self._local.scratch, heat
        )
        return self._take_stock(walker)

    def _take_stock(self, walker: _Walker) -> dict:
        """The merit of the allowed plans that a round ends with. Against a threat, this renews the pool."""
        problem, chain = self.problem, walker.chain
        if self._pools is None:
            return {sites_of(chain.best_plan): (0.0, chain.best[0])}
        found, overspends = {}, not problem.allows(list(sites_of(chain.plan)))
        for plan in [chain.best_plan, chain.plan] if overspends else [chain.plan]:
            pre, post, walker.replies = self._pools.examine(plan, walker.replies, walker.rng)
            if problem.allows(list(sites_of(plan))):
                found[sites_of(plan)] = min(post, problem._least_post), objective(problem, pre, post)
        if not overspends and not problem._needs_post:
            walker.worth = objective(
                problem, pre - service_of(problem).ceiling(), post - service_of(problem).ceiling()
            )
        chain.best[0] = -np.inf  # a pool flatters a plan, so a record is trusted for one round only
        return found


def _share(problem: Problem, plan: list[int]) -> float:
    """About what one facility adds to `plan`. Temperatures are in this unit."""
    lost = np.vstack([np.zeros(len(plan), bool), np.eye(len(plan), dtype=bool)[:: 1 + len(plan) // 64]])
    whole, *without = problem.service.values(np.array(plan), lost)
    added = [whole - value for value in without if value < whole]
    return min(np.median(added) if added else np.inf, abs(whole) / len(plan) or np.inf, 1e30)
