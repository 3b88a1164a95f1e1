"""The search that serves every game. The host runs its compiled rounds, and scores their plans."""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from dadrl_jax.core.game import Instance
from dadrl_jax.problem.instances import exact_instance
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.on_device import POOL
from dadrl_jax.solvers.cooling import Effort, Population, compiled_in_time, coolings, padded, sites_of
from dadrl_jax.solvers.general import chains
from dadrl_jax.solvers.general.chains import Board
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, score
from dadrl_jax.support.arithmetic import selection
from dadrl_jax.support.cores import threads
from dadrl_jax.support.devices import (
    batch_mesh,
    by_batch,
    bytes_needed,
    compile_to_fit,
    fits,
    hasty,
    memory_limit,
    replicated,
)
from dadrl_jax.support.errors import InputError

_STEPS = 1.0  # of each chain in a pass, for each swap of a slot and a site that there is...
_LEAST_STEPS = 600  # ...and so many at least, in which the temperature settles
_CHEAP_SECONDS = 0.5  # of one core for each chain: quick games get more steps, up to this
_MOST_SWEEPS = 8  # times those steps
# The share of the steps that should make a plan worse, at the start of the course and where it freezes.
_FIRST_RATE, _LAST_RATE = 0.15, 0.002
_FREEZING, _FROZEN = 0.93, 0.02  # from this point of the course, the temperature falls to this part of itself
_GROUP = 4  # chains in one program on a CPU; XLA keeps such small arrays on one core, so each has a thread
_ACCELERATOR_CHAINS = 32  # on each GPU or TPU, for each chain that was asked for
_CPU_BYTES = 2**30  # for one program on a CPU, of which several run side by side; more is no quicker
_CALL_SECONDS = 0.02  # of one call, which hides the cost of starting it
_STEP_SECONDS = 2e-6  # of a chain's step, besides the game's values
_VALUE_SECONDS = 6e-7  # for each microsecond that a service counts for a value; one plan stays in the cache
_REMEMBERED = 8  # rounds; the sites of their plans are half of the far candidates
_JUDGED = 8  # of the chains' best plans, which the host scores

_NEIGHBOURS = 32  # for each site, at ranks of likeness that are evenly spaced on a logarithmic scale
_PROFILE = 1024  # customers by which sites are compared, at most
_BLOCK = 1024  # sites that are compared with all others at one time


def passes(options: Effort, problem: Problem, run: Run, rng: np.random.Generator) -> Iterator[Solution]:
    population = DeviceChains(problem, run, options.chains)
    if compiled_in_time([population.compile], run):
        yield from coolings(population, options, rng)


def chain_seconds(problem: Problem) -> float:
    """About what one chain needs for a whole pass, by counted work."""
    pooled = min(problem.follower.count_replies(problem.p), POOL) * problem.has_losses
    return _steps(problem) * _step_seconds(problem, pooled, 0)


def _steps(problem: Problem) -> float:
    swaps = (problem.p - len(problem.keep)) * (problem.num_sites - len(problem.barred))
    return max(_STEPS * swaps, _LEAST_STEPS)


def _step_seconds(problem: Problem, pooled: int, examined: int) -> float:
    values = chains.values_in_a_step(pooled, examined)
    return _STEP_SECONDS + _VALUE_SECONDS * values * problem.service.device_work(problem.p)


class DeviceChains(Population):
    """Chains in groups. Each group is one program's batch, whose first axis is spread over the devices."""

    def __init__(self, problem: Problem, run: Run, count: int) -> None:
        super().__init__(problem, run)
        devices = jax.local_devices()
        self._mesh = batch_mesh(devices)
        if devices[0].platform != "cpu":
            self._groups, self._size = 1, count * _ACCELERATOR_CHAINS * len(devices)
        elif len(devices) > 1:
            self._groups, self._size = 1, math.ceil(count / len(devices)) * len(devices)
        else:
            self._groups = math.ceil(count / _GROUP)
            self._size = math.ceil(count / self._groups)
        self._board = jax.device_put(board_of(problem), replicated(self._mesh))
        self._usable = np.setdiff1d(np.arange(problem.num_sites), problem.barred)
        self._count_work()

    def _count_work(self) -> None:
        evaluations = self._board.evaluations(np.zeros(self.problem.p, np.int32))
        steps, self.step_seconds = _steps(self.problem), _step_seconds(self.problem, *evaluations)
        self.wanted_steps = float(np.clip(_CHEAP_SECONDS / self.step_seconds, steps, _MOST_SWEEPS * steps))
        affordable = _CALL_SECONDS / (_GROUP * chains.STRETCH * self.step_seconds)
        # A power of two, so that similar problems share a program; and a small part of the shortest pass.
        self._stretches = 2 ** int(math.log2(max(min(affordable, steps / chains.STRETCH / 16), 1)))

    def compile(self) -> None:
        """In as few passes over a plan's replies as memory allows. They do not change the search."""
        whole = self._board
        replies = max(*whole.evaluations(np.zeros(self.problem.p, np.int32)), 1)
        device_limit = memory_limit(self._mesh.devices.flat[0])
        self.start([range(self.problem.p)], np.random.default_rng(0))

        def board_for(passes: int) -> chains.Board:
            at_once = None if passes == 1 else math.ceil(replies / passes)
            return dataclasses.replace(whole, replies=dataclasses.replace(whole.replies, at_once=at_once))

        def compile_with(passes: int) -> Any:
            orders = chains.Orders(self._far_sites(), np.float32(0), np.float32(0), np.uint32(0))
            arguments = board_for(passes), orders, jax.random.key(0), *self._group(0)
            return _jitted(chains.anneal).lower(*arguments, self._stretches).compile()

        options = [2**power for power in range((replies - 1).bit_length() + 1)]
        passes, program = compile_to_fit(compile_with, options, device_limit or _CPU_BYTES)
        if device_limit and not fits(program, device_limit):
            raise InputError(
                f"the search needs {bytes_needed(program) / 2**30:,.1f} GiB here, and the device has "
                f"{device_limit / 2**30:,.1f}: use fewer chains or customers, or JAX_PLATFORMS=cpu"
            )
        self._board = board_for(passes)

    def start(self, plans: Sequence[Sequence[int]], rng: np.random.Generator) -> None:
        kept_last = [
            sorted(padded(plan, self.problem.p), key=self.problem.keep.__contains__) for plan in plans
        ]
        rows = np.resize(np.array(kept_last, np.int32), (self._groups * self._size, self.problem.p))
        self._rng, self._recent = rng, collections.deque([rows], _REMEMBERED)
        self._chains = jax.device_get(_jitted(chains.first_chains)(self._board, self._key(), rows))
        self._temperatures = np.zeros(self._groups, np.float32)

    def longest_round(self, chains: int) -> float:
        return super().longest_round(min(chains, _GROUP))  # the groups run side by side

    def advance(self, course: np.ndarray) -> None:
        calls = max(round(len(course) / (self._stretches * chains.STRETCH)), 1)
        points, far_sites = np.linspace(course[0], course[-1], calls + 1)[1:], self._far_sites()
        groups = [
            threads().submit(self._advance_group, group, points, self._key(), far_sites)
            for group in range(self._groups)
        ]
        self._chains = jax.tree.map(
            lambda *parts: np.concatenate(parts), *(group.result() for group in groups)
        )
        self._recent.append(self._chains.plan)

    def select(self) -> None:
        parents, own = selection(self._chains.worth), self._chains
        self._chains = own._replace(plan=own.plan[parents], pool=own.pool[parents], worth=own.worth[parents])

    def leader(self) -> Sequence[int]:
        return sites_of(self._chains.best_plan[self._chains.best_worth.argmax()])

    def verdict(self) -> Solution:
        ranked = self._chains.best_plan[np.argsort(-self._chains.best_worth, kind="stable")]
        # A sum of costs in float32 may fit a budget that the true sum does not.
        distinct = [plan for plan in dict.fromkeys(map(sites_of, ranked)) if self.problem.allows(list(plan))]
        distinct = distinct or [tuple(greedy_sites(self.problem))]
        best = score(self.problem, distinct[0], self.run.proving)
        for plan in distinct[1:_JUDGED]:
            if not self.run.stopped():
                best = better(self.problem, best, score(self.problem, plan, self.run.stopped))
        return best

    def _group(self, group: int) -> tuple[chains.Chain, jax.Array]:
        """Its chains and its temperature, on the devices."""
        own = jax.tree.map(lambda rows: rows[group * self._size : (group + 1) * self._size], self._chains)
        temperature = jax.device_put(self._temperatures[group], replicated(self._mesh))
        return jax.device_put(own, by_batch(self._mesh)), temperature

    def _advance_group(self, group: int, points: np.ndarray, key: jax.Array, far_sites: np.ndarray) -> Any:
        own, temperature = self._group(group)
        rates = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** np.minimum(points / _FREEZING, 1)
        chills = _FROZEN ** np.maximum((points - _FREEZING) / (1 - _FREEZING), 0)
        for number, (rate, chill) in enumerate(zip(rates, chills, strict=True)):
            orders = chains.Orders(far_sites, np.float32(rate), np.float32(chill), np.uint32(number))
            own, temperature = _jitted(chains.anneal)(
                self._board, orders, key, own, temperature, self._stretches
            )
            if self.run.stopped():
                break
        self._temperatures[group] = temperature
        return jax.device_get(own)

    def _far_sites(self) -> np.ndarray:
        """Half are any usable sites, and half are those of recent plans, or today's where they must stay."""
        promising = np.concatenate(self._recent).ravel()
        if self.problem.least_staying:
            promising = np.append(promising, np.resize(self.problem.open, len(promising)))
        if self.problem.budget is not None:  # -1 empties a slot
            promising = np.append(promising, np.full(len(promising) // 2, -1))
        return np.append(self._usable, self._rng.choice(promising, len(self._usable))).astype(np.int32)

    def _key(self) -> jax.Array:
        return jax.random.key(self._rng.integers(2**31))


@functools.cache
def _jitted(function: Callable) -> Any:
    """Not a decorator, which would look for devices when the file is imported."""
    is_main = function is chains.anneal
    options = hasty(jax.local_devices()[0], optimized=is_main, own_reductions=True)
    return jax.jit(function, static_argnames=["stretches"] * is_main, compiler_options=options)


def board_of(problem: Problem) -> Board:
    instance, unit = exact_instance(problem.service)
    amounts = np.reshape([limit.amounts for limit in problem.limits], (-1, problem.num_sites))
    arrays: dict[str, Any] = {
        "least_post": np.float32(problem._least_post / unit),
        "amounts": np.pad(amounts, ((0, 0), (0, 1))).astype(np.float32),
        "least": np.array([limit.least for limit in problem.limits], np.float32),
        "most": np.array([limit.most for limit in problem.limits], np.float32),
        "neighbours": _neighbours(instance),
    }
    return Board(
        **arrays,
        instance=instance,
        replies=problem.follower.on_device(problem.service.game()),
        # A kept site never leaves, but it may trade slots with a fortified one.
        movable=problem.p if problem.fortify else problem.p - len(problem.keep),
        shielded=problem.fortify,
        post_is_pre=not problem.has_losses and problem.service.before_is_unharmed,
    )


def _neighbours(instance: Instance) -> np.ndarray:
    """int32 [sites, any]: sites that may open, and that reach the same customers from about as far."""
    step = -(-instance.cover.shape[1] // _PROFILE)
    profiles = np.asarray(instance.cover)[:, ::step].astype(np.float32)
    if instance.distances is not None:
        distances = np.where(profiles, np.asarray(instance.distances)[:, ::step], 0)
        profiles *= 1 - distances / (2 * distances.max() or 1)  # the farthest in reach count half
    usable = np.flatnonzero(instance.allowed)
    places = np.arange(_NEIGHBOURS)
    farthest = max(min(len(usable) - 1, _NEIGHBOURS), len(usable) // 8)
    ranks = np.minimum(np.rint(max(farthest, 1) ** ((places + 1) / _NEIGHBOURS)), len(usable) - 1).astype(int)
    ranks = np.maximum(ranks, np.minimum(places // 2 + 1, farthest))
    others = profiles[usable]
    sizes = (others**2).sum(axis=1)
    blocks = []
    for start in range(0, len(profiles), _BLOCK):
        unlikeness = sizes - 2 * profiles[start : start + _BLOCK] @ others.T
        blocks.append(
            usable[np.argsort(unlikeness, axis=1, kind="stable")[:, np.minimum(ranks, len(usable) - 1)]]
        )
    return np.concatenate(blocks).astype(np.int32)
