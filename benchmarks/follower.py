"""The learned follower's error on MCLIP100: on greedy plans, and on the plans that it ranks highest."""

import argparse
import functools

import jax
import numpy as np

from benchmarks import instances
from benchmarks.report import print_table
from dadrl_jax import Policy, audit, load_agents, solve
from dadrl_jax.agents.backbone import interdiction_view
from dadrl_jax.agents.sampling import Options, Seats
from dadrl_jax.games.device import to_instance

ENSEMBLE = 10
PLANS = {
    "Greedy": {"samples": 0},
    "The best of 1,280 samples, by the follower": {"rank": "min"},
    "The best of 1,280 revisions, by the follower": {"rank": "min", "revise": True},
}


@functools.partial(jax.jit, static_argnames="model")
def left_by_the_ensemble(model, params, instance, plan):
    seats = Seats.seat(Options(model, ENSEMBLE, "min", None), params, instance, None, None)
    attacks = seats.follower.attacks(jax.random.key(0), interdiction_view(instance, plan), ENSEMBLE).choices
    return jax.vmap(seats.referee.after, (None, 0))(plan, attacks)


def row(agents, problems, options) -> list[str]:
    errors, distinct = [], []
    for problem in problems:
        sites, instance = solve(problem, Policy(agents=agents, **options)).sites, to_instance(problem)
        plan = np.pad(sites, (0, instance.max_p - len(sites)), constant_values=-1)
        left = np.asarray(left_by_the_ensemble(agents._model, agents.params, instance, plan))
        errors.append(np.array([left[0], left.min()]) - audit(problem, sites).post)
        distinct.append(len(set(left.tolist())))
    alone, together = np.transpose(errors)
    return [
        f"{alone.mean():.2f}",
        f"{together.mean():.2f}",
        f"{np.mean(together > 0):.0%}",
        f"{np.mean(distinct):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", default="mclip100")
    agents, rng = load_agents(parser.parse_args().agents), np.random.default_rng(91)
    problems = [instances.uniform(rng) for _ in range(40)]
    header = [
        "Plans",
        "One attack misses",
        f"{ENSEMBLE} attacks miss",
        "Plans that fool them",
        "Distinct values",
    ]
    rows = ([name, *row(agents, problems, options)] for name, options in PLANS.items())
    print_table("Customers by which `post` is overstated", header, rows)


if __name__ == "__main__":
    main()
