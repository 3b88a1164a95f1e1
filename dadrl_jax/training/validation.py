"""Greedy play on the fixed validation instances, against the learned follower and the exact one."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from dadrl_jax.agents.rollout import Params
from dadrl_jax.follower.scoring import score
from dadrl_jax.game.instance import Instance
from dadrl_jax.game.kernel import attack_masks, enumerable
from dadrl_jax.game.problem import Problem
from dadrl_jax.game.rewards import covered_at_worst, covered_before
from dadrl_jax.sharding import replicated, split_batch
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.losses import Players, in_customers
from dadrl_jax.training.sources import Generator


class Validator:
    """Scores pairs of agents. Values are means, in customers of mean weight."""

    def __init__(self, config: TrainConfig, generate: Generator, mesh: Mesh, fixed_p_and_r: bool) -> None:
        self._size = config.validation_size
        self._batch = -(-min(config.validation_batch_size, self._size) // mesh.size) * mesh.size
        attacks = (
            attack_masks(config.p, config.r) if fixed_p_and_r and enumerable(config.p, config.r) else None
        )
        play = functools.partial(_play, config=config, generate=generate, mesh=mesh, attacks=attacks)
        self.program = jax.jit(play, out_shardings=replicated(mesh))

    def __call__(self, params: dict[str, Params], key: jax.Array) -> dict[str, float]:
        batches = []
        for start in range(0, self._size, self._batch):
            pre, post, exact, post_weight, scale = self._scores(params, key, start)
            values = [pre + post_weight * post, post, pre + post_weight * exact, post - exact]
            batches.append(np.stack(values) * scale)
        means = np.concatenate(batches, axis=1)[:, : self._size].mean(1)
        return dict(
            zip(("objective", "post", "exact_objective", "follower_gap"), means.tolist(), strict=True)
        )

    def _scores(self, params: dict[str, Params], key: jax.Array, start: int) -> np.ndarray:
        numbers = np.arange(start, start + self._batch, dtype=np.int32)
        pre, post, exact, post_weight, scale = jax.device_get(self.program(params, key, numbers))
        if isinstance(exact, tuple):
            exact = [_post_on_host(exact[0], exact[1], index) for index in range(self._batch)]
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
        players = Players.seat(config, params, instance)
        plan = players.greedy_plan()
        # Where the kernel cannot find the worst case, the host gets what it needs to.
        exact = (
            (instance, plan) if attacks is None else covered_at_worst(instance, plan, jnp.asarray(attacks))
        )
        scale = in_customers(instance, jnp.float32(1))
        return (
            instance.pre_weight * covered_before(instance, plan),
            players.greedy_post(plan),
            exact,
            instance.post_weight,
            scale,
        )

    return jax.vmap(play)(split_batch(numbers, mesh))


def _post_on_host(instances: Instance, plans: np.ndarray, index: int) -> float:
    instance = jax.tree.map(lambda leaf: leaf[index], instances)
    problem = Problem(
        cover=sparse.csr_array(instance.cover),
        weights=instance.weights,
        p=int(instance.p),
        r=int(instance.r),
        hardened=tuple(np.flatnonzero(instance.hardened)),
    )
    return score(problem, plans[index][: problem.p]).post
