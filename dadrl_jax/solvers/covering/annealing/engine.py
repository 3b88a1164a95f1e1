"""A problem laid out for the compiled annealer, and the chains that it advances."""

import dataclasses
import math
import threading
from collections.abc import Sequence

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.parts import Scenarios
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.covering.annealing import annealer, attacks, candidates, scenarios
from dadrl_jax.solvers.covering.annealing.groups import Reach, empty_groups
from dadrl_jax.solvers.covering.annealing.incidence import Incidence
from dadrl_jax.solvers.covering.annealing.scenarios import BEFORE, HOT
from dadrl_jax.support import lanes

MOST_LISTED = 4096  # scenarios; with more, a pool does as well in less time
_POOL = 1024  # attacks; smaller pools are fooled, and larger ones slow each move
_CUT_POOL = 256  # where only the exact follower brings new scenarios
_DRAFTS = 4  # with two, dense cover fools the pool
# In shares of one facility. The soft minimum follows the temperature, so that it is sharp at the end.
_LEAST_SOFTNESS, _SOFTNESS_BY_TEMPERATURE = 0.002, 2

# Seconds of one core: for a step, for each customer of each candidate, for each scenario and for each draft.
_STEP, _CUSTOMER, _SCENARIO, _DRAFT_SLOT = 2.5e-6, 5e-9, 1.2e-9, 1e-7

# Fitted. Long lists of customers are read faster, and customers beyond the processor's cache more slowly.
_DEGREE_POWER, _CACHED, _MISS_POWER = 0.85, 10_000, 0.55


@dataclasses.dataclass
class Walker:
    """A chain between rounds."""

    chain: annealer.Chain
    table: scenarios.ScenarioTable
    energy: float = -np.inf
    fed: bytes = b""  # the latest plan whose worst cases were put in its pool

    def follow(self, other: "Walker") -> None:
        """Go on from where `other` is, with random numbers and a record of its own."""
        self.chain.plan[:] = other.chain.plan
        self.table.struck[:], self.table.gone[:] = other.table.struck, other.table.gone


class Engine:
    """The annealer's arguments for one problem and its follower."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.incidence = problem, Incidence.of(problem)
        self._threat = problem.follower
        capacities = problem.service.capacities()
        self._listed = self._threat.scenarios(MOST_LISTED) if capacities is None else None
        self.exact = self._listed is not None  # whether a chain's table gives true values
        self.renews = not self.exact and capacities is None  # whether a pool renews itself
        count = len(self._listed.struck) if self._listed else _POOL if self.renews else _CUT_POOL
        self._columns = math.ceil((BEFORE + count) / lanes.WIDTH) * lanes.WIDTH
        incidence = self.incidence
        limits = np.full(problem.num_sites, incidence.total_weight)
        if capacities is not None:
            limits = np.minimum(limits, np.rint(capacities / incidence.unit))
        self._reach = Reach(incidence.first_customer, incidence.customers, incidence.weights)
        self._candidates = candidates.shared_lists(
            incidence, np.setdiff1d(problem.open, problem.barred) if problem.least_staying else ()
        )
        self._sites = annealer.Sites(
            fragility=self._threat.fragility().astype(np.float32),
            capacity=limits.astype(np.float32),
            kept=site_mask(problem, problem.keep),
            today=site_mask(problem, problem.open),
            least_staying=problem.least_staying,
            shielded=problem.fortify,
            total_weight=incidence.total_weight,
            drafts=_DRAFTS * self.renews,
        )
        self._share = incidence.share(problem.p, limits)
        self._depth = self._threat.depth() if capacities is None else problem.p  # any slot may be full
        self._local = threading.local()

    @property
    def step_seconds(self) -> float:
        """An estimate from counted work, so that the number of steps is the same on every machine."""
        misses = max(len(self.incidence.weights) / _CACHED, 1) ** _MISS_POWER
        screening = annealer.CANDIDATES * self.incidence.degree**_DEGREE_POWER * _CUSTOMER * misses
        return (
            _STEP + screening + self._columns * _SCENARIO + self._sites.drafts * self.problem.p * _DRAFT_SLOT
        )

    @property
    def grain(self) -> float:
        """The weight of the customer that holds a typical unit of demand, in shares of one facility."""
        weights = self.incidence.weights.astype(float)
        return weights @ weights / max(weights.sum(), 1) / self._share

    def start(self, plan: Sequence[int], rng: np.random.Generator) -> Walker:
        """A chain at `plan`, with all scenarios in a random order, or a pool of random attacks."""
        p, shape = self.problem.p, (self._columns - BEFORE, self.problem.p)
        if self._listed is None:
            exposed = np.arange(p) >= self.problem.fortify
            draws, r = rng.random(shape) + ~exposed, min(self.problem.r, p)
            struck = (draws <= np.partition(draws, r - 1)[:, r - 1, None]) & exposed & (r > 0)
        else:
            struck = np.resize(self._listed.struck[rng.permutation(len(self._listed.struck))], shape)
        sites, state = np.array(plan, np.int64), rng.integers(2**64, size=1, dtype=np.uint64)
        return Walker(
            annealer.Chain(sites, sites.copy(), np.full(1, -np.inf), state), scenarios.table_of(struck)
        )

    def advance(self, walker: Walker, temperatures: np.ndarray) -> None:
        """One step at each temperature, in shares of one facility. Any thread gives the same result."""
        problem = self.problem
        if not hasattr(self._local, "arrays"):
            self._local.arrays = self._own_arrays()
        lists, groups, draft, scratch = self._local.arrays
        softness = self._share * (_LEAST_SOFTNESS + _SOFTNESS_BY_TEMPERATURE * temperatures[0])
        least_post = max(problem._least_post, 0) / self.incidence.unit
        goal = scenarios.Goal(problem.pre_weight, problem.post_weight, least_post, softness, self._depth)
        heat = temperatures * self._share * (problem.pre_weight + problem.post_weight) / 2
        walker.energy = annealer.anneal(
            self._reach, self._sites, lists, goal, walker.chain, walker.table, groups, draft, scratch, heat
        )

    def feed(self, walker: Walker, evidence: Scenarios) -> None:
        """Put the exact follower's scenarios at the front of a pool, whose last ones drop out."""
        no_loss = evidence.struck.sum(axis=1) == 0
        _push_front(walker.table, slice(BEFORE), evidence, no_loss)
        # With r = 0 the scenarios of `post` are those of `pre`.
        _push_front(walker.table, slice(BEFORE, None), evidence, no_loss if no_loss.all() else ~no_loss)

    def _own_arrays(self) -> tuple:
        """What one thread works in."""
        problem, incidence = self.problem, self.incidence
        # A rebuild leaves at most a group for each covered pair, and they grow by half before the next.
        most_groups = 2 * (problem.p + 1) * int(np.diff(incidence.first_customer).max())
        groups = empty_groups(len(incidence.weights), problem.p, most_groups)
        count = len(groups.weight)
        scratch = annealer.Scratch(
            is_open=np.zeros(problem.num_sites, bool),
            exposure=lanes.zeros(count, HOT),
            exposure_step=np.zeros(count, np.int64),
            clock=np.zeros(1, np.int64),
        )
        draft = attacks.empty_draft(problem.p, count, problem.r * self.renews)
        return candidates.with_scratch(self._candidates), groups, draft, scratch


def _push_front(
    table: scenarios.ScenarioTable, columns: slice, evidence: Scenarios, rows: np.ndarray
) -> None:
    for old, new in (
        (table.struck[:, columns], evidence.struck[rows]),
        (table.gone[:, columns], evidence.full[rows]),
    ):
        old[:] = np.hstack([new.T, old])[:, : old.shape[1]]


def warm_up() -> None:
    """Compiles the annealer."""
    engine = Engine(Problem.from_distances([[0, 0]], p=1, r=0, radius=1))
    engine.advance(engine.start([0], np.random.default_rng(0)), np.ones(1))
