"""The paper-size AM at N=100, p=15: speed beside a PyTorch peer."""

import argparse
import dataclasses
import json
import math
import subprocess
from pathlib import Path

import jax
from jax.extend import core

from benchmarks.report import print_table, warm_seconds
from dadrl_jax import TrainConfig
from dadrl_jax.core.algorithm1 import Turn
from dadrl_jax.core.networks.backbone import location_view
from dadrl_jax.core.rollout import Players
from dadrl_jax.support.devices import copied, give_each_core_a_device
from dadrl_jax.training.config import model_of
from dadrl_jax.training.own import Own
from dadrl_jax.training.sources import generators
from dadrl_jax.training.trainer import Trainer

BATCH = 64


def product_operations(jaxpr: core.Jaxpr) -> int:
    """Multiplications and additions in the matrix products of a program."""
    total = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            (contracted, _), _ = equation.params["dimension_numbers"]
            depth = math.prod(equation.invars[0].aval.shape[axis] for axis in contracted)
            total += 2 * depth * equation.outvars[0].aval.size
        inner = sum(map(product_operations, core.jaxprs_in_params(equation.params)))
        total += inner * equation.params.get("length", 1)
    return total


def update_operations(config: TrainConfig, role: str) -> int:
    trainer = Trainer(config)
    step = trainer.program(role, trainer.generators[0], passes=1)
    jaxpr = step.trace(trainer.abstract_state(), 0).jaxpr.jaxpr
    # Encoders whose output is not used never run, so they must not be counted.
    return product_operations(jax.interpreters.partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[0])


def update_seconds(config: TrainConfig) -> float:
    trainer = Trainer(config)
    state = trainer.first_state()
    return warm_seconds(lambda: jax.block_until_ready(trainer.step(copied(state), Turn("location", 0))), 3)


def sample_seconds(config: TrainConfig) -> float:
    """1,280 plans and their cover, which is what the peer computes."""
    params = jax.jit(model_of(config).init)(jax.random.key(0))

    @jax.jit
    def sample(params, key):
        instance = generators(config, Own())[0](key)
        leader = Players.seat(model_of(config).networks(), params, instance).location
        plans = jax.lax.map(
            lambda key: leader.sample(key, location_view(instance), 64).choices, jax.random.split(key, 20)
        )
        return jax.vmap(instance.game.value_before, (None, 0))(instance, plans.reshape(1280, -1))

    return warm_seconds(lambda: sample(params, jax.random.key(1)).block_until_ready())


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rl4co", help="an interpreter that has rl4co")
    args = parser.parse_args(argv)

    give_each_core_a_device()  # as the train command does
    square = jax.numpy.ones((2048, 2048))
    rate = 2 * 2048**3 / warm_seconds(lambda: (square @ square).block_until_ready())
    peer = None
    if args.rl4co:
        command = [args.rl4co, "-P", Path(__file__).with_name("rl4co_peer.py"), str(BATCH)]
        peer = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])

    def versus(name: str, seconds: float) -> str:
        return f"{peer[name] / seconds:.2f}" if peer else "not run"

    # With the exact follower, a location update runs one network and its frozen copy, as the peer's does.
    alone = TrainConfig(batch_size=BATCH, microbatch_size=4, follower="exact")
    configs = {
        "One network": alone,
        "With the learned follower": dataclasses.replace(alone, follower="learned"),
    }
    rows = [[peer["version"], f"{BATCH / peer['update']:.0f}", "1", ""]] if peer else []
    for name, config in configs.items():
        seconds = update_seconds(config)
        share = update_operations(config, "location") / seconds / rate
        rows.append([name, f"{BATCH / seconds:.0f}", versus("update", seconds), f"{share:.0%}"])
    header = ["Location update", "Instances a second", "Times the peer", f"Share of {rate / 1e9:.0f} GFLOP/s"]
    print_table("Training", header, rows)

    rows = [[peer["version"], f"{peer['sample']:.3f}", "1"]] if peer else []
    for backbone in ("am", "am-v1"):  # the second projects its query anew at each step
        seconds = sample_seconds(dataclasses.replace(alone, backbone=backbone))
        rows.append([backbone, f"{seconds:.3f}", versus("sample", seconds)])
    print_table("1,280 samples", ["Model", "Seconds", "Times the peer"], rows)


if __name__ == "__main__":
    main()
