"""Greedy play on the fixed validation instances, against the learned follower and the exact one."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from dadrl_jax.agents.conversions import true_post
from dadrl_jax.core.algorithm1 import greedy_follower
from dadrl_jax.core.attacks import attack_masks
from dadrl_jax.core.generators import Generator
from dadrl_jax.core.rewards import against_all, in_customers, is_enumerable
from dadrl_jax.core.rollout import Params, Players
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.support.devices import replicated, split_batch
from dadrl_jax.training.config import TrainConfig, model_of

# Runs some long work, given a few words on it. It may announce the work, or give up on it.
Watch = Callable[[str, Callable[[], Any]], Any]


def unwatched(what: str, work: Callable[[], Any]) -> Any:
    return work()


class Validator:
    """Scores pairs of agents. Values are means, in customers of mean weight."""

    def __init__(self, config: TrainConfig, generate: Generator, mesh: Mesh, fixed_p_and_r: bool) -> None:
        self._size = config.validation_size
        self.batch = -(-min(config.validation_batch_size, self._size) // mesh.size) * mesh.size
        game = game_named(config.game)
        listed = game._lists_attacks_quickly and fixed_p_and_r and is_enumerable(game, config.p, config.r)
        attacks = attack_masks(config.p, config.r) if listed else None
        play = functools.partial(_play, config=config, generate=generate, mesh=mesh, attacks=attacks)
        self.program = jax.jit(play, out_shardings=replicated(mesh))
        self._instance = jax.jit(lambda key, number: generate(jax.random.fold_in(key, number)))

    def scores(
        self, compiled: Any, params: dict[str, Params], key: jax.Array, watch: Watch, most: int | None
    ) -> dict[str, float]:
        """By the `compiled` form of `program`, on all instances or on the first `most`."""
        size, batches = min(self._size, most or self._size), []
        for start in range(0, size, self.batch):
            numbers = np.arange(start, start + self.batch, dtype=np.int32)
            play = functools.partial(self._played, compiled, params, key, numbers)
            pre, post, exact, post_weight, scale = watch(f"validating, {start:,} of {size:,}", play)
            values = [pre + post_weight * post, post, pre + post_weight * exact, post - exact]
            batches.append(np.stack(values) * scale)
        means = np.concatenate(batches, axis=1)[:, :size].mean(1)
        named = zip(("objective", "post", "exact_objective", "follower_gap"), means.tolist(), strict=True)
        return {name: mean for name, mean in named if name in ("objective", "post") or not math.isnan(mean)}

    def _played(
        self, compiled: Any, params: dict[str, Params], key: jax.Array, numbers: np.ndarray
    ) -> np.ndarray:
        plans, pre, post, exact, post_weight, scale = jax.device_get(compiled(params, key, numbers))
        if exact is None:  # one by one, since each instance may hold a user's whole problem
            instances = (jax.device_get(self._instance(key, number)) for number in numbers)
            exact = list(map(true_post, instances, plans))
        return np.array([pre, post, exact, post_weight, scale], np.float64)


def _play(
    params: dict[str, Params],
    key: jax.Array,
    numbers: jax.Array,
    *,
    config: TrainConfig,
    generate: Generator,
    mesh: Mesh,
    attacks: np.ndarray | None,
) -> tuple:
    def play(number: jax.Array) -> tuple:
        instance = generate(jax.random.fold_in(key, number))
        players = Players.seat(model_of(config).networks(), params, instance)
        plan = players.greedy_plan()
        pre = instance.pre_weight * instance.game.value_before(instance, plan)
        post = greedy_follower(players, plan).left[0]
        exact = None if attacks is None else against_all(instance, plan, jnp.asarray(attacks)).left.min()
        return plan, pre, post, exact, instance.post_weight, in_customers(instance, jnp.float32(1))

    return jax.vmap(play)(split_batch(numbers, mesh))
