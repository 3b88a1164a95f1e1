"""Greedy plans for MCLIP100 with their true worst cases: `Agents.solve_batch` beside a loop over `solve`."""

import numpy as np

from benchmarks import instances
from benchmarks.report import print_table, warm_seconds
from dadrl_jax import Policy, load_agents, solve

COUNT = 512


def main() -> None:
    rng, agents = np.random.default_rng(92), load_agents("mclip100")
    problems, greedy = [instances.uniform(rng) for _ in range(COUNT)], Policy(0, agents=agents)
    seconds = {
        "A loop over `solve`": warm_seconds(lambda: [solve(problem, greedy) for problem in problems], 3),
        "`solve_batch`": warm_seconds(lambda: agents.solve_batch(problems), 3),
    }
    loop = seconds["A loop over `solve`"]
    rows = [(name, f"{COUNT / each:,.0f}", f"{loop / each:.1f}") for name, each in seconds.items()]
    print_table("Greedy plans", ["Way", "Instances a second", "Times the loop"], rows)


if __name__ == "__main__":
    main()
