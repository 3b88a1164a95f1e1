"""Every service and threat stops when told, under a clock that ticks only when it is read."""

import concurrent.futures
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from own_games import Signal

import dadrl_jax
from dadrl_jax import Problem
from dadrl_jax.methods.api import options_of, solve_within
from dadrl_jax.problem import kinds
from dadrl_jax.solvers.run import Run
from dadrl_jax.support import compiled

RNG = np.random.default_rng(44)
XY, WEIGHTS, COSTS = RNG.random((90, 2)), RNG.integers(1, 50, 90), RNG.integers(1, 4, 90)
PACKAGE = str(Path(dadrl_jax.__file__).parent)
TICK = 0.05  # seconds
MOST_CALLS = 10_000  # that the package makes between two readings; a greedy plan takes about half


class Neighbours(dadrl_jax.Threat):
    def strikes(self, instance, plan):
        return instance.cover[plan][:, plan] & (plan >= 0)


SERVICES = {
    "cover": {},
    "capacity": {"capacity": 70},
    "fade": {"fade": 0.4},
    "median": {"game": "median"},
    "a game of your own": {"game": Signal()},
}
THREATS = {
    "loss": {"r": 10},
    "failure": {"failure": 0.3},
    "hazards": {"r": 16, "hazards": [RNG.choice(90, 8, replace=False) for _ in range(60)]},
    "hazard_radius": {"r": 12, "hazard_radius": 0.08},
    "rival": {"rival": 15},
    "a threat of your own": {"r": 8, "threat": Neighbours()},
}
LIMITS = {"budget": {"budget": 60, "site_costs": COSTS, "p": None}, "fortify": {"fortify": 8}}
PARTS = SERVICES | THREATS | LIMITS
NEAREST = [
    (s, t) for s in ("cover", "fade", "median") for t in ("loss", "failure", "hazards", "hazard_radius")
]
QUICK = [*NEAREST, ("cover", "rival"), ("capacity", "loss")]
QUICK += [(service, "loss", limit) for service in ("cover", "median") for limit in LIMITS]
# The general search takes some seconds to compile for each.
GENERAL = [
    ("a game of your own", "loss"),
    ("a game of your own", "failure"),
    ("capacity", "hazards"),
    ("cover", "a threat of your own"),
]


class Clock:
    """It also counts the package's calls, and fails code that goes on without reading it."""

    def __init__(self):
        self.now, self._calls = 0.0, 0

    def __call__(self):
        self.now, self._calls = self.now + TICK, 0
        return self.now

    def count(self, frame, event, _):
        self._calls += event in ("call", "c_call") and frame.f_code.co_filename.startswith(PACKAGE)
        assert self._calls < MOST_CALLS, "the clock is not read"


@pytest.fixture
def clock(monkeypatch):
    """Time stands still while anything compiles, or no search would ever start."""
    monkeypatch.setattr(compiled, "ready", lambda name, stop: bool(compiled.load(name)))
    clock = Clock()

    class OneThread:
        map = staticmethod(map)

        def submit(self, work, *arguments):
            job = concurrent.futures.Future()
            sys.setprofile(None)  # this is JAX's work, and counting would make its tracing far slower
            job.set_result(work(*arguments))
            sys.setprofile(clock.count)
            return job

    monkeypatch.setattr("dadrl_jax.support.cores._threads_of", lambda process: OneThread())
    sys.setprofile(clock.count)
    yield clock
    sys.setprofile(None)


def test_every_kind_is_tried():
    tried = {part for parts in QUICK + GENERAL for part in parts}
    assert {kind.name for kind in kinds.SERVICES + kinds.THREATS} <= tried


@pytest.mark.parametrize(
    "parts", QUICK + [pytest.param(each, marks=pytest.mark.slow) for each in GENERAL], ids=" ".join
)
def test_it_stops_at_any_moment(parts, clock):
    keywords = {name: value for part in parts for name, value in PARTS[part].items()}
    problem = Problem.from_points(XY, **{"p": 36, "radius": 0.25, "weights": WEIGHTS} | keywords)
    for method, readings in [("auto", 0), ("auto", 25)] + [("exact", 50)] * (parts in QUICK):
        deadline = clock.now + readings * TICK
        found = solve_within(problem, options_of(method), Run(deadline=deadline, clock=clock))
        assert clock.now < deadline + 400 * TICK
        assert problem.allows(found.sites) and math.isfinite(found.objective)
        assert not (found.optimal and found.post_range)


def test_a_follower_that_does_not_read_the_clock_is_caught(clock, monkeypatch):
    monkeypatch.setattr(Run, "proving", lambda run: False)
    problem = Problem.from_points(XY, 36, radius=0.25, weights=WEIGHTS, game="median", **THREATS["hazards"])
    with pytest.raises(AssertionError, match="not read"):
        solve_within(problem, options_of("auto"), Run(deadline=0, clock=clock))
