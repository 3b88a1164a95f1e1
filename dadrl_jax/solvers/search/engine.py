"""The annealer that suits a problem, spread over the devices or over the cores of a CPU."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import PartitionSpec

from dadrl_jax.game.instance import bucket, integer_weights
from dadrl_jax.game.problem import Problem
from dadrl_jax.game.shrink import shrink
from dadrl_jax.sharding import AXIS, batch_mesh, usable_cores
from dadrl_jax.solvers.search import enumerated, pooled
from dadrl_jax.solvers.search.moves import ROUND, Outcome
from dadrl_jax.solvers.search.tables import BLOCK, make_tables, slots_for
from dadrl_jax.xla import SINGLE_KERNEL

_POOLED_SIZE = 4096  # the most sites and customers in the pooled annealer's dense table


class Engine:
    """Advances chains of `problem`, which is the given one or, for the pooled annealer, a shrunk one."""

    anneal: Callable[..., Outcome]

    def __init__(self, problem: Problem) -> None:
        masks = enumerated.mask_count(problem.p, problem.r)
        self.exact = masks < math.inf
        self.problem, self.sites = shrink(problem, max(problem.cover.shape) if self.exact else _POOLED_SIZE)
        self.tables = make_tables(self.problem)
        self.unit = integer_weights(self.problem.weights)[1]
        p, r, cover = problem.p, problem.r, self.problem.cover
        if self.exact:
            self.anneal, self.table = enumerated.anneal, enumerated.survivor_masks(p, r)
            blocks = 1 + np.diff(cover.indptr)[np.asarray(self.tables.far_sites)].mean() / BLOCK
            width = max(self.table.itemsize, self.tables.weights.itemsize) / 2
            self.step_seconds = 1e-6 * (1 + (2 + blocks) * width * (0.4 + masks / 5000))
        else:
            dense = np.pad(cover.toarray(), [(0, bucket(size) - size) for size in cover.shape])
            self.anneal, self.table = pooled.anneal, jax.device_put(dense)
            products = 5 * pooled.POOL + 2 * pooled.HUNTERS * r
            self.step_seconds = 1e-4 + 5e-11 * products * slots_for(p) * dense.shape[1]

    def advance(self, plans: np.ndarray, temperatures: np.ndarray, rng: np.random.Generator) -> Outcome:
        """One step of each plan [chains, p] at each temperature. Any devices give the same result."""
        count, p = plans.shape
        devices = tuple(jax.local_devices())
        # Spare chains fill the last device, and are dropped.
        order = np.arange(count + -count % len(devices)) % count
        seeds = rng.integers(2**32, size=(count, 2), dtype=np.uint32)[order]
        slots = np.pad(plans[order].astype(np.int32), ((0, 0), (0, slots_for(p) - p)), constant_values=-1)
        schedule = np.resize(temperatures.astype(np.float32), ROUND), np.int32(len(temperatures))
        program = functools.partial(compiled(self.anneal, devices), self.tables, self.table, *schedule)

        # A single kernel runs on one core, so on a CPU each core gets its own call.
        calls = (
            math.gcd(count, usable_cores())
            if self.exact and devices[0].platform == "cpu" and len(devices) == 1
            else 1
        )
        parts = np.split(slots, calls), np.split(seeds, calls)
        outcomes = list(_threads().map(lambda *part: jax.device_get(program(*part)), *parts))
        outcome = jax.tree.map(lambda *fields: np.concatenate(fields)[:count], *outcomes)
        return outcome._replace(plan=outcome.plan[:, :p], best_plan=outcome.best_plan[:, :p])


@functools.cache
def compiled(anneal: Callable[..., Outcome], devices: tuple[jax.Device, ...]) -> Any:
    """`anneal` with its chains split over `devices`, taking raw seeds for keys."""

    def program(*args: Any) -> Outcome:
        return anneal(*args[:-1], jax.random.wrap_key_data(args[-1], impl="threefry2x32"))

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    specs = (whole,) * 4 + (split,) * 2
    sharded = jax.shard_map(
        program, mesh=batch_mesh(devices), in_specs=specs, out_specs=split, check_vma=False
    )
    options = SINGLE_KERNEL if anneal is enumerated.anneal else None
    return jax.jit(sharded if len(devices) > 1 else program, compiler_options=options)


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "dadrl-search")
