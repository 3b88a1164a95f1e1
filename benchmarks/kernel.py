"""The exact worst case of a MCLIP100 plan: the bit-mask kernel beside a plain matrix product."""

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks import instances
from benchmarks.report import print_table, warm_seconds
from dadrl_jax.games.cover.masks import attack_masks
from dadrl_jax.games.cover.rewards import covered_after_each, plan_rows
from dadrl_jax.games.device import to_instance
from dadrl_jax.games.scoring import score

PLANS = 256


def main() -> None:
    rng = np.random.default_rng(0)
    problem = instances.uniform(rng)
    instance, attacks = to_instance(problem), attack_masks(15, 5)
    plans = np.array([[*rng.permutation(100)[:15], -1] for _ in range(PLANS)])
    alive = (~attacks[:, None] >> np.arange(16) & 1).astype(np.float32)

    def by_masks(instance, plan, attacks):
        return covered_after_each(instance, plan, attacks).min()

    def by_product(instance, plan, alive):
        return jnp.min((alive @ plan_rows(instance, plan) > 0) @ instance.weights.astype(jnp.float32))

    kernel, product = (jax.jit(jax.vmap(post, (None, 0, None))) for post in (by_masks, by_product))
    ways = {
        "Bit-mask kernel": lambda: np.asarray(kernel(instance, plans, attacks)),
        "Matrix product": lambda: np.asarray(product(instance, plans, alive)),
        "On the host, one plan at a time": lambda: [score(problem, plan[:15]).post for plan in plans],
    }
    for way in ways.values():
        np.testing.assert_array_equal(way(), ways["Bit-mask kernel"]())
    micros = {name: 1e6 * warm_seconds(way, 9) / PLANS for name, way in ways.items()}
    rows = [
        (name, f"{value:.1f}", f"{value / micros['Bit-mask kernel']:.0f}") for name, value in micros.items()
    ]
    print_table("The worst case of a MCLIP100 plan", ["Way", "µs a plan", "Ratio"], rows)


if __name__ == "__main__":
    main()
