"""`check_game`: does a game keep the rules that the solvers rely on? It is tried on small random cases."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from dadrl_jax.core.game import Game
from dadrl_jax.methods.api import solve_within
from dadrl_jax.methods.search import Exact
from dadrl_jax.problem.instances import exact_instance
from dadrl_jax.problem.limits import all_plans, count_plans, random_plan
from dadrl_jax.problem.parts import Reply, never
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.replies.routes import best_reply_to, fast_reply
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import exposed_slots, objective
from dadrl_jax.support.errors import InputError, whole

# Sites, customers, p and r. The first is small enough to follow by hand, and the second shows more.
_SIZES = (4, 3, 2, 1), (7, 10, 4, 2)
_PROBLEMS, _PLANS = 2, 32  # of each size, and random plans on each
_SIDE, _RADIUS = 10, 5.5  # of the square in which the points lie, so that a site reaches about half of them
_TOLERANCE = 1e-5  # relative to the largest value; float32 sums in another order differ by less
_MOST_LISTED = 500  # plans, among which the best is found by the definition alone


class _Fault(Exception):
    """A rule that a game breaks, with the plans that show it."""


def check_game(subject: Game | str | Problem, /, seed: int = 0, **terms: Any) -> None:
    """Raise an `InputError` with a small example if a game breaks a rule that the solvers rely on.

    A value must be traceable by JAX and finite, must not depend on the order of a plan or on its padding,
    and must have the properties that its game declares. Fast paths, bounds and proofs are held to the
    plain definition.

    Args:
        subject: A `Game`, or the name of one, which is tried on small random problems. Or a `Problem`,
            which is tried on random plans: give one if your game holds arrays of its own.
        seed: Chooses the random cases.
        **terms: Keywords of `Problem` for the random problems, such as `threat=` or `failure=0.2`.

    Raises:
        InputError: Says which rule is broken, by which plans, and on which problem.

    Examples:
        >>> dadrl_jax.check_game("cover", failure=0.2)
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    if isinstance(subject, Problem) and terms:
        raise InputError(f"{min(terms)} is for random problems: a Problem is checked as it is")
    if "game" in terms:
        raise InputError("give the game first, and not as game=")
    for problem in [subject] if isinstance(subject, Problem) else _small_problems(subject, terms, rng):
        try:
            _Check(problem, rng).run()
        except _Fault as fault:
            example = "" if problem is subject else f"\nThe problem: {_as_code(problem)}"
            raise InputError(f"{fault}{example}") from None


def _small_problems(game: Game | str, terms: dict[str, Any], rng: np.random.Generator) -> Iterator[Problem]:
    fortify = terms.pop("fortify", 0)
    for sites, customers, p, r in itertools.chain.from_iterable([size] * _PROBLEMS for size in _SIZES):
        xy, site_xy = (rng.integers(_SIDE, size=(count, 2)) for count in (customers, sites))
        weights = rng.integers(1, 10, customers)
        problem = Problem.from_points(xy, p, 0, _RADIUS, weights, site_xy, game=game, **terms)
        if problem.follower.usual_r != 0:
            problem = dataclasses.replace(problem, r=r, fortify=fortify)
        if problem._reads_instance and problem.site_values is None:
            problem = dataclasses.replace(problem, site_values=_site_values(problem, rng))
        yield problem


def _site_values(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Those that the game makes for training, or else any."""
    given = getattr(problem.service, "given", Game())
    instance = jax.device_put(exact_instance(problem.service)[0])
    prepared = given.prepare(jax.random.key(rng.integers(2**31)), instance).site_values
    return rng.integers(1, 10, problem.num_sites) if prepared is None else np.asarray(prepared)


def _as_code(problem: Problem) -> str:
    assert problem.customer_xy is not None and problem.site_xy is not None
    arrays = {
        "weights": problem.weights,
        "sites": problem.site_xy.astype(int),
        "site_values": problem.site_values,
    }
    keywords = "".join(f", {name}={array.tolist()}" for name, array in arrays.items() if array is not None)
    xy = problem.customer_xy.astype(int).tolist()
    return f"Problem.from_points({xy}, p={problem.p}, r={problem.r}, radius={problem.radius}{keywords}, ...)"


class _Check:
    """Random plans of one problem, each with some of its slots lost."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._service = problem, rng, problem.service
        plans = [rng.permutation(random_plan(problem, rng)) for _ in range(_PLANS)]
        self._size = min(map(len, plans))  # under a budget they differ
        self._plans = np.array([plan[: self._size] for plan in plans])
        self._lost = rng.random(self._plans.shape) < rng.random((_PLANS, 1))
        self._values = self._service.values(self._plans, self._lost)
        self._slack = _TOLERANCE * max(np.abs(self._values).max(), 1e-30)
        self._name = type(getattr(self._service, "given", self._service)).__name__

    def run(self) -> None:
        self._order()
        self._padding()
        if self._service.monotone:
            self._monotone()
        if self._service.most_added() is not None:
            self._most_added()
        self._replies()
        if count_plans(self._problem) <= _MOST_LISTED:
            self._proofs()

    def _order(self) -> None:
        order = self._rng.permuted(np.tile(np.arange(self._size), (_PLANS, 1)), axis=1)
        plans, lost = (np.take_along_axis(rows, order, axis=1) for rows in (self._plans, self._lost))
        self._expect_same("depends on the order of a plan", plans, lost)
        before, shuffled = (self._service.values_before(rows) for rows in (self._plans, plans))
        for row in np.flatnonzero(np.abs(before - shuffled) > self._slack):
            raise _Fault(
                f"{self._name} depends on the order of a plan: before any loss, {self._plans[row].tolist()} "
                f"is worth {before[row]:g}, and {plans[row].tolist()} is worth {shuffled[row]:g}."
            )

    def _padding(self) -> None:
        """Of the JAX form, since the host's own plans are never padded."""
        (instance, unit), game = exact_instance(self._service), self._service.game()
        plans = np.pad(self._plans.astype(np.int32), ((0, 0), (0, 2)), constant_values=-1)
        lost = np.pad(self._lost, ((0, 0), (0, 2)))
        padded = dataclasses.replace(instance, max_p=plans.shape[1])
        values = unit * np.asarray(
            jax.jit(jax.vmap(game.value, (None, 0, 0)))(padded, plans, lost), np.float64
        )
        rule = "counts the -1 that pads a plan as a site"
        slack = max(self._slack, game._error * np.abs(self._values).max())
        self._expect(~(np.abs(values - self._values) <= slack), rule, plans, lost, values)

    def _monotone(self) -> None:
        lost = self._lost | (self._rng.random(self._lost.shape) < 0.3)
        values = self._service.values(self._plans, lost)
        self._expect(values > self._values + self._slack, "is not monotone", self._plans, lost, values)
        if self._size > 1:
            plans, lost = self._plans[:, 1:], self._lost[:, 1:]
            values = self._service.values(plans, lost)
            self._expect(values > self._values + self._slack, "is not monotone", plans, lost, values)

    def _most_added(self) -> None:
        """The part of submodularity that proofs use: no site adds more to some sites than to none."""
        added = self._service.most_added()
        assert added is not None
        most, lost = added[self._plans[:, 0]], self._lost.copy()
        lost[:, 0] = True
        fewer = [(self._plans, lost)] + [(self._plans[:, 1:], lost[:, 1:])] * (self._size > 1)
        for plans, gone in fewer:
            values = self._service.values(plans, gone)
            rule = "is not submodular, since a site adds more beside others than it does alone"
            self._expect(self._values - values > most + self._slack, rule, plans, gone, values)

    def _replies(self) -> None:
        for plan in self._plans[: _PLANS // 8]:
            defined, shuffled = self._defined(plan), self._rng.permutation(plan)
            found = best_reply_to(self._problem, shuffled, exposed_slots(self._problem, shuffled), never)
            proven = not defined.post_range and not found.post_range
            if proven and max(abs(found.pre - defined.pre), abs(found.post - defined.post)) > self._slack:
                rule = (
                    "has a fast path that is wrong"
                    if fast_reply(self._problem)
                    else "depends on the order of a plan"
                )
                raise _Fault(
                    f"{self._problem.follower.name.capitalize()} {rule}: {plan.tolist()} has a post of "
                    f"{defined.post:g}, and {shuffled.tolist()} has {found.post:g}."
                )

    def _proofs(self) -> None:
        problem = self._problem
        plans = list(map(np.array, all_plans(problem)))
        objectives = np.array([self._objective(plan) for plan in plans])
        most, slack = objectives.max(), objective(problem, self._slack, self._slack)
        known = f"{plans[objectives.argmax()].tolist()} is worth {most:g}"
        worst = Incumbent(problem, plans[objectives.argmin()], Run())
        proof_for(problem).bound(worst, Run())
        if max(worst.ceiling, worst.value) < most - slack:
            raise _Fault(f"{self._name} has a bound that is wrong: it is {worst.ceiling:g}, and {known}.")
        proven = solve_within(problem, Exact(), Run())
        if abs(proven.objective - most) > slack or not proven.optimal:
            raise _Fault(
                f"{self._name} has a proof that is wrong: it gives {proven.objective:g}, and {known}."
            )

    def _objective(self, plan: np.ndarray) -> float:
        """By the definitions alone, with every choice of sites to fortify."""
        exposed = np.flatnonzero(exposed_slots(self._problem, plan)).tolist()
        choices = itertools.combinations(exposed, min(self._problem.fortify, len(exposed)))
        replies = [self._defined(plan, list(choice)) for choice in choices]
        return objective(self._problem, replies[0].pre, max(reply.post for reply in replies))

    def _defined(self, plan: np.ndarray, fortified: list[int] | None = None) -> Reply:
        exposed = exposed_slots(self._problem, plan)
        exposed[fortified or []] = False
        return self._problem.follower.reply(self._service, plan, exposed, never)

    def _expect_same(self, rule: str, plans: np.ndarray, lost: np.ndarray) -> None:
        values = self._service.values(plans, lost)
        self._expect(np.abs(values - self._values) > self._slack, rule, plans, lost, values)

    def _expect(
        self, broken: np.ndarray, rule: str, plans: np.ndarray, lost: np.ndarray, values: np.ndarray
    ) -> None:
        """Report the row of `broken` that has the fewest losses."""
        if broken.any():
            row = np.flatnonzero(broken)[lost[broken].sum(axis=1).argmin()]
            first = _case(self._plans[row], self._lost[row], self._values[row])
            raise _Fault(f"{self._name} {rule}: {first}, and {_case(plans[row], lost[row], values[row])}.")


def _case(plan: np.ndarray, lost: np.ndarray, value: float) -> str:
    loss = f" after the loss of {plan[lost].tolist()}" if lost.any() else ""
    return f"{plan.tolist()} is worth {value:g}{loss}"
