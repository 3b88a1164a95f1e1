"""An update of three seeds under `vmap`, beside three updates of one seed."""

import dataclasses
import functools

import jax

from benchmarks.report import print_table, warm_seconds
from dadrl_jax import TrainConfig
from dadrl_jax.core.algorithm1 import Turn
from dadrl_jax.support.devices import copied
from dadrl_jax.training.trainer import Trainer

SEEDS = 3
MCLIP20 = TrainConfig(n=20, p=4, r=1, radius=0.3, batch_size=64)
NETWORKS = {
    "AM, width 32, one layer": dataclasses.replace(MCLIP20, width=32, layers=1, heads=4),
    "AM, width 64, two layers": dataclasses.replace(MCLIP20, width=64, layers=2, heads=4),
    "The paper's AM": MCLIP20,
    "Compact, as in `:cpu`": dataclasses.replace(TrainConfig.recipe("cpu"), n=20, p=4, r=1, radius=0.3),
}


def update(trainer: Trainer, states: tuple) -> None:
    jax.block_until_ready(trainer.step_all(copied(states), Turn("location", 0)))


def row(name: str, config: TrainConfig) -> list[str]:
    trainer = Trainer(config)
    state = trainer.first_state()
    alone, together = (
        warm_seconds(functools.partial(update, trainer, (state,) * count), 20) for count in (1, SEEDS)
    )
    return [name, f"{trainer.parameters:,}", f"{SEEDS * alone / together:.2f}"]


if __name__ == "__main__":
    rows = (row(name, config) for name, config in NETWORKS.items())
    print_table("Seeds together", ["Network", "Parameters", "Times as quick"], rows)
