"""What the learning is worth: `policy-revise` beside other rebuilds and the searches, as gap against time."""

import argparse
import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

from benchmarks import instances
from benchmarks.report import gap, objectives_and_seconds, print_table
from dadrl_jax import (
    Agents,
    Auto,
    Backbone,
    Game,
    Policy,
    Problem,
    Search,
    TrainConfig,
    register_backbone,
    register_game,
    train_agents,
)
from dadrl_jax.agents.model import Model
from dadrl_jax.methods.policy import agents_for

_BACKUP = 0.5  # of a customer's weight that each further cover counts for, in the greedy rebuild
_SHARPNESS = 20  # of its choice; a site that gains 5% less than the best is e times less likely
_SIZE = {"p": 10, "r": 2, "radius": 0.22}  # of the weighted problems
_TRAINED = "policy-revise, trained on the game"
_LINES = {
    "policy-revise": {"color": "C0", "marker": "o"},
    _TRAINED: {"color": "C0", "marker": "o", "linestyle": "--"},
    "Greedy rebuild": {"color": "C1", "marker": "s"},
    "Random rebuild": {"color": "C7", "marker": "s"},
    "General search": {"color": "C3", "marker": "^"},
    "auto": {"color": "black", "marker": "x", "linestyle": ":"},  # in a user's game, it is the general search
}


class RandomRebuild(Backbone):
    def step(self, context, carry, view, state):
        return jnp.zeros(len(view.available)), None


class GreedyRebuild(Backbone):
    def step(self, context, carry, view, state):
        gains = view.cover @ (view.weights * _BACKUP**state.counts)
        return _SHARPNESS * gains / (gains.max() + 1e-9), None


class TwoMasts(Game):
    """A user's game: one standing site in reach is worth half a customer, and two a whole one."""

    def value(self, instance, plan, lost):
        masts = (instance.cover[plan] & ((plan >= 0) & ~lost)[:, None]).sum(axis=0)
        return jnp.sum(instance.weights * jnp.minimum(masts, 2)) / 2


def suites(count: int) -> dict[str, list[Problem]]:
    rng = np.random.default_rng(90)

    def weighted(**terms) -> Problem:
        return Problem.from_points(rng.random((100, 2)), weights=rng.integers(1, 100, 100), **_SIZE, **terms)

    return {
        "Cover (MCLIP100)": [instances.uniform(rng) for _ in range(2 * count)],
        "Capacities": [weighted(capacity=550) for _ in range(count)],
        "A user's game": [weighted(game=TwoMasts()) for _ in range(count)],
    }


def compact_for(problem: Problem) -> Agents:
    """In a user's game, the pair that plays for plain cover."""
    return agents_for(problem, Policy(agents="generalist" if isinstance(problem.game, Game) else None))


def untrained(network: type[Backbone], problem: Problem) -> Agents:
    """`network` in the place of the shipped agents' own."""
    register_backbone(network.__name__, network, network)
    model = Model(network.__name__, 2, 1, 1, game=compact_for(problem)._model.game)
    return Agents(model, {"location": {}, "interdiction": {}}, {})


def trained_on(game: Game) -> Agents:
    """New agents, from a few minutes of training."""
    register_game("own", game)
    brief = {"epochs": 4, "epoch_size": 800, "validation_size": 32}
    config = dataclasses.replace(TrainConfig.recipe("revise"), game="own", n=100, **_SIZE, **brief)
    with tempfile.TemporaryDirectory() as folder:
        return train_agents(config, folder)


def runs(problems: list[Problem]) -> Iterator[tuple[str, str, tuple[np.ndarray, float]]]:
    rebuilds = {
        "policy-revise": (compact_for(problems[0]), (320, 1280)),
        "Greedy rebuild": (untrained(GreedyRebuild, problems[0]), (1280, 5120)),
        "Random rebuild": (untrained(RandomRebuild, problems[0]), (1280, 5120)),
    }
    if isinstance(problems[0].game, Game):
        rebuilds[_TRAINED] = trained_on(problems[0].game), (320, 1280)
    for name, (agents, counts) in rebuilds.items():
        for plans in counts:
            policy = Policy(samples=plans, agents=agents, revise=True)
            yield name, f"{plans:,} plans", objectives_and_seconds(problems, policy)
    general = mock.patch("dadrl_jax.methods.search.search_for", return_value="general.search")
    for name, options, route in ("General search", Search, general), ("auto", Auto, contextlib.nullcontext()):
        with route:
            for effort in 0.1, 1:
                yield name, f"effort {effort}", objectives_and_seconds(problems, options(effort=effort))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--figure", type=Path, default=Path("results/revising.png"))
    args = parser.parse_args()

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for ax, (title, problems) in zip(
        figure.subplots(1, 3, sharex=True, sharey=True), suites(args.count).items(), strict=True
    ):
        measured = list(runs(problems))
        best = np.max([values[0] for _, _, (values, _) in measured], axis=0)
        points = [
            (name, setting, gap(values, best), seconds) for name, setting, (values, seconds) in measured
        ]
        rows = [
            (name, setting, f"{percent:.2f}%", f"{seconds:.2f}") for name, setting, percent, seconds in points
        ]
        print_table(f"{title}: gap to the best of this run", ["Method", "Setting", "Gap", "Seconds"], rows)
        for name in dict.fromkeys(point[0] for point in points):
            gaps, seconds = zip(*(point[2:] for point in points if point[0] == name), strict=True)
            ax.plot(seconds, gaps, label=name, clip_on=False, **_LINES[name])
        ax.set(title=title, xscale="log", xlabel="Seconds an instance")
        ax.set_yscale("symlog", linthresh=0.1)
        ax.set_xticks([0.03, 0.1, 0.3, 1, 3], ["0.03", "0.1", "0.3", "1", "3"])
        ax.set_yticks([0, 0.1, 0.3, 1, 3, 10], ["0", "0.1", "0.3", "1", "3", "10"])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    figure.axes[0].set(ylabel="Gap to the best plan found (%)", ylim=(0, None))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    args.figure.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.figure, dpi=110)


if __name__ == "__main__":
    main()
