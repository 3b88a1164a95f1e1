"""Probing agents revising on the host's clock: their chains run side by side, and stop when told."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents.agents import Agents
from dadrl_jax.agents.instances import StandIn
from dadrl_jax.core.algorithm2 import ENSEMBLE
from dadrl_jax.core.game import Instance
from dadrl_jax.core.probing import chains
from dadrl_jax.core.probing.choices import Guide, Learned, Sizes, Table
from dadrl_jax.core.probing.probes import before
from dadrl_jax.core.probing.sketch import Sketch, sketch_of
from dadrl_jax.core.probing.state import Chain
from dadrl_jax.core.rollout import ROLES, Agent, seed_key
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.cooling import Chains, compiled_in_time, cool
from dadrl_jax.solvers.run import Run
from dadrl_jax.support.arithmetic import selection
from dadrl_jax.support.cores import threads
from dadrl_jax.support.devices import hasty

_GROUP = 4  # chains in one program on a CPU; XLA keeps such small arrays on one core, so each has a thread
_ROUNDS = 16  # of a search, between which the host looks at the clock and at the chains
_COMPARED = 256  # plans, which give a correlation to within 0.06
# Microseconds of one core for a swap, besides its probes, and for each pair of a site and a customer.
_SWAP_WORK, _PAIR_WORK = 200, 1.4e-3


def revised(
    agents: Agents, problem: Problem, seen: StandIn, run: Run, samples: int, ensemble: int
) -> tuple[np.ndarray, np.ndarray]:
    """At most `samples` plans of the stand-in, and their objectives, which are never too low."""
    networks = zip(ROLES, agents._model.networks(), strict=True)
    guide = Learned(*(Agent(network, agents.params[role], None) for role, network in networks))
    sizes = _sizes(problem, seen, ensemble)
    return ProbedChains(problem, run, seen, guide, sizes, chains.Course.of(samples)).search()


def revision_seconds(problem: Problem, seen: StandIn) -> float:
    """Of one core. Its work is counted, so that it is the same on every machine."""
    sizes = _sizes(problem, seen, ENSEMBLE)
    probes = (sizes.probed + 1) * (1 + min(sizes.focus, sizes.pool))
    swap = _SWAP_WORK + _PAIR_WORK * seen.instance.cover.size + probes * seen.work
    examination = (sizes.pool + sizes.fresh + problem.p) * seen.work
    return 1e-6 * (sizes.swaps * swap + examination)


def foresight(seen: StandIn) -> float:
    """How well the sketch tells good plans from bad: its correlation with the game, on random plans."""
    plans = _jitted(chains.random_plans)(seen.instance, jax.random.key(1), 2 * _COMPARED)
    fitted, compared = np.split(np.asarray(plans), 2)
    return float(_jitted(_correlation)(seen.instance, _sketch_near(seen, fitted), compared))


def _sketch_near(seen: StandIn, plans: np.ndarray) -> Sketch:
    """Always of as many plans, so that it compiles once."""
    return _jitted(sketch_of)(seen.instance, np.resize(plans, (_COMPARED, plans.shape[1])))


def _sizes(problem: Problem, seen: StandIn, ensemble: int) -> Sizes:
    post_is_pre = not problem.has_losses and problem.service.before_is_unharmed
    return chains.sizes_for(seen.instance, ensemble, post_is_pre)


class ProbedChains(Chains):
    """A step is a revision."""

    def __init__(
        self, problem: Problem, run: Run, seen: StandIn, guide: Guide, sizes: Sizes, course: chains.Course
    ) -> None:
        super().__init__(problem, run)
        self._seen, self._guide, self._sizes, self._stages = seen, guide, sizes, course.stages
        self._size = min(course.chains, _GROUP) if jax.default_backend() == "cpu" else course.chains
        self._groups = course.chains // self._size
        self._steps = math.prod(course) // (self._groups * self._size)
        self._key, self._done, self._stage = seed_key(run.seed), 0, 0
        self._plans, self._objectives = [np.zeros((0, problem.p), np.int32)], [np.zeros(0, np.float32)]

    def search(self) -> tuple[np.ndarray, np.ndarray]:
        if compiled_in_time([self._start, self._compile], self.run):
            cool(self, self._steps, self._groups * self._size, 0.0)
        return np.concatenate(self._plans), np.concatenate(self._objectives)

    def _compile(self) -> None:
        instance = self._seen.instance
        some = _jitted(_first_chains).eval_shape(instance, self._key, self._sizes, self._size)
        near = np.zeros((_COMPARED, instance.max_p), np.int32)
        table = Table(instance, _jitted(sketch_of).eval_shape(instance, near), self._guide)
        lowered = _jitted(_revise).lower(table, self._sizes, self._key, np.int32(0), some, np.float32(0))
        self._revise = lowered.compile()

    def _start(self) -> None:
        keys = (jax.random.fold_in(self._key, 2**31 + group) for group in range(self._groups))
        start = _jitted(_first_chains)
        self._chains = _joined([start(self._seen.instance, key, self._sizes, self._size) for key in keys])
        self._refit()

    def _refit(self) -> None:
        self._sketch = _sketch_near(self._seen, np.asarray(self._chains.standing.plan))

    def longest_round(self, chains: int) -> float:
        return self._steps / _ROUNDS

    def advance(self, course: np.ndarray) -> None:
        if (stage := int(course[0] * self._stages)) > self._stage:
            self._stage = stage
            self._refit()
        # Rounds are of equal length, and so may hold a few more points than there are steps.
        points: list[float] = []
        for point in course:
            if self._done + len(points) < min(point, 1) * self._steps:
                points.append(point)
        jobs = [threads().submit(self._advance_group, group, points) for group in range(self._groups)]
        states, made = zip(*(job.result() for job in jobs), strict=True)
        self._chains = _joined(states)
        self._plans += [plans for group in made for plans, _ in group]
        self._objectives += [objectives for group in made for _, objectives in group]
        self._done += len(points)

    def _advance_group(self, group: int, points: list[float]) -> tuple[Chain, list]:
        own = jax.tree.map(lambda rows: rows[group * self._size : (group + 1) * self._size], self._chains)
        table, made = Table(self._seen.instance, self._sketch, self._guide), []
        for step, point in enumerate(points, self._done):
            number = np.int32(step * self._groups + group)
            own, revisions = self._revise(table, self._key, number, own, np.float32(point))
            made.append(jax.device_get(revisions))
            if self.run.stopped():
                break
        return own, made

    def select(self) -> None:
        parents = selection(self._known_objectives())
        self._chains = jax.tree.map(lambda rows: rows[parents], self._chains)

    def leader(self) -> Sequence[int]:
        plan = self._chains.standing.plan[self._known_objectives().argmax()]
        return self._seen.sites_of(np.asarray(plan)).tolist()

    def _known_objectives(self) -> np.ndarray:
        standing, problem = self._chains.standing, self.problem
        post = standing.pool.left.min(axis=1) if self._sizes.pool else standing.pre
        return np.asarray(problem.pre_weight * standing.pre + problem.post_weight * post)


def _joined(groups: Sequence[Chain]) -> Chain:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *groups)


@functools.cache
def _jitted(function: Callable) -> Any:
    """Not a decorator, which would look for devices when the file is imported."""
    fixed = {"sizes", "count"} & set(inspect.signature(function).parameters)
    options = hasty(jax.local_devices()[0], optimized=function is _revise)
    return jax.jit(function, static_argnames=fixed, compiler_options=options)


def _first_chains(instance: Instance, key: jax.Array, sizes: Sizes, count: int) -> Chain:
    return chains.first_chains(instance, sizes, chains.random_plans(instance, key, count))


def _correlation(instance: Instance, sketch: Sketch, plans: jax.Array) -> jax.Array:
    def priced_and_probed(plan: jax.Array) -> tuple[jax.Array, jax.Array]:
        return sketch.value(plan), before(instance, plan)

    return jnp.corrcoef(*jax.lax.map(priced_and_probed, plans))[0, 1]


def _revise(
    table: Table, sizes: Sizes, key: jax.Array, number: jax.Array, some: Chain, point: jax.Array
) -> tuple[Chain, tuple[jax.Array, jax.Array]]:
    some, made = chains.one_round(table, sizes, jax.random.fold_in(key, number), some, point)
    return some, (made.plan, made.objective)
