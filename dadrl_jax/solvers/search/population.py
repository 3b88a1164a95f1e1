"""A population of chains, cooled together. As they cool, the weaker ones restart from the stronger."""

import math
import time

import numpy as np

from dadrl_jax.solvers.method import Run
from dadrl_jax.solvers.search.engine import Engine
from dadrl_jax.solvers.search.moves import ROUND

# Temperatures, in shares of one facility. The schedule is geometric between these points of its course.
_COURSE = (0.0, 0.9, 1.0)
_TEMPERATURES = (0.08, 0.006, 0.0005)
_SELECTIONS = np.linspace(0.35, 0.95, 7)  # points of the course at which the weakest quarter is replaced
_ROUND_SECONDS = 0.5  # a round cannot be interrupted
_FINALISTS = 4


def cool(
    engine: Engine, plans: np.ndarray, steps: int, skip: float, run: Run, rng: np.random.Generator
) -> np.ndarray:
    """The most promising plans after `steps` steps of each chain, best first.

    The schedule starts `skip` of the way along its course. Under a time limit it speeds up to end in time.
    """
    length = int(np.clip(_ROUND_SECONDS / (engine.step_seconds * len(plans)), 16, ROUND))
    rounds = max(math.ceil(steps / length), 4)
    length = math.ceil(steps / rounds)
    records, values = plans, np.full(len(plans), -np.inf)
    done = skip
    while rounds > 0 and not run.stopped():
        course = np.linspace(done, done + (1 - done) / rounds, length + 1)[1:]
        start = time.monotonic()
        outcome = engine.advance(plans, np.exp(np.interp(course, _COURSE, np.log(_TEMPERATURES))), rng)
        # An estimate is trusted only when it is the latest, since the best of many is flattered.
        better = (outcome.best > values) | (not engine.exact)
        records = np.where(better[:, None], outcome.best_plan, records)
        values = np.where(better, outcome.best, values)
        plans = np.array(outcome.plan)
        if np.any((done < _SELECTIONS) & (course[-1] >= _SELECTIONS)) and (quarter := len(plans) // 4):
            order = np.argsort(-outcome.energy, kind="stable")
            plans[order[-quarter:]] = plans[order[:quarter]]
        rounds -= 1
        # The first round may have compiled, so the pace is taken from the second on.
        if done > skip and run.deadline < math.inf:
            rounds = min(rounds, math.ceil(run.remaining() / (time.monotonic() - start)))
        done = course[-1]
        best = values.max() * engine.unit
        run.report(f"searching, {done:.0%} of a pass, best about {best:,.{0 if best > 99 else 2}f}")
    return records[np.argsort(-values, kind="stable")[:_FINALISTS]]
