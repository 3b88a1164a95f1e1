"""Every built-in service, threat and limit together, against definitions that share no code with them."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dadrl_jax import InputError, Problem, audit, check_game, fewest_sites, frontier, solve
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.routes import proof_for
from dadrl_jax.solvers.run import Run

pytestmark = pytest.mark.usefixtures("kernels")


class Case:
    """Nine sites, and the value of any of them by the definitions in docs/concepts.md."""

    def __init__(self, seed, sites=9, customers=30):
        rng = np.random.default_rng(seed)
        self.xy, self.sites = rng.integers(0, 1000, (customers, 2)), rng.integers(0, 1000, (sites, 2))
        self.weights, self.costs = rng.integers(1, 50, customers), rng.integers(3, 9, sites)
        self.hazards = [set(rng.choice(sites, size, replace=False).tolist()) for size in (2, 3, 4)]
        self.chances = rng.choice([0.1, 0.3, 0.7], sites)
        self.d = cdist(self.xy, self.sites)
        centres = cdist(np.vstack([self.xy, self.sites]), self.sites)
        self.discs = [set(np.flatnonzero(row <= 260.5).tolist()) for row in centres]

    def nearest(self, standing):
        return self.d[:, list(standing)].min(axis=1, initial=np.inf)

    def service(self, name):
        return {
            "cover": ({"radius": 300.5}, lambda d: d <= 300.5),
            "fade": ({"radius": 150, "fade": 450}, lambda d: np.clip((450 - d) / 300, 0, 1)),
            "median": ({"radius": 700, "game": "median"}, lambda d: -np.minimum(d, 700)),
        }[name]

    def threat(self, name, value):
        def worst(plan, strikes, r, safe=frozenset()):
            return min(value(plan - (set().union(*hit) - safe)) for hit in subsets(strikes, r))

        def expected(plan):
            outcomes = (set(lost) for count in range(len(plan) + 1) for lost in subsets(plan, count))
            odds = lambda lost: np.prod([self.chances[s] if s in lost else 1 - self.chances[s] for s in plan])  # noqa: E731
            return sum(odds(lost) * value(plan - lost) for lost in outcomes)

        return {
            "none": ({"r": 0}, value),
            "loss": ({"r": 2, "hardened": [3]}, lambda plan: worst(plan, [{s} for s in plan - {3}], 2)),
            "fortify": (
                {"r": 2, "fortify": 1},
                lambda plan: max(worst(plan, [{s} for s in plan - {safe}], 2) for safe in plan),
            ),
            "failure": ({"r": 0, "failure": self.chances}, expected),
            "hazards": (
                {"r": 2, "hazards": self.hazards, "fortify": 1},
                lambda plan: max(worst(plan, self.hazards, 2, {safe}) for safe in plan),
            ),
            "storms": ({"r": 1, "hazard_radius": 260.5}, lambda plan: worst(plan, self.discs, 1)),
        }[name]

    def limit(self, name):
        every = [set(plan) for size in range(1, 8) for plan in subsets(range(len(self.sites)), size)]
        affordable = [plan for plan in every if self.costs[list(plan)].sum() <= 19]
        return {
            "p": (
                {"p": 4, "keep": [0], "barred": [1]},
                [s for s in every if len(s) == 4 and s & {0, 1} == {0}],
            ),
            "move": (
                {"p": 4, "open": [2, 4, 5], "move": 1},
                [s for s in every if len(s) == 4 and len(s & {2, 4, 5}) > 1],
            ),
            "budget": ({"p": None, "site_costs": self.costs, "budget": 19}, affordable),
        }[name]

    def problem(self, **terms):
        return Problem.from_points(self.xy, weights=self.weights, sites=self.sites, **terms)

    def posed(self, service, threat, limit):
        """The problem, and each allowed plan's `pre` and `post`. The median's are negative."""
        first, worth = self.service(service)
        cached = functools.cache(lambda standing: self.weights @ worth(self.nearest(standing)))
        value = lambda standing: cached(frozenset(standing))  # noqa: E731
        (second, after), (third, plans) = self.threat(threat, value), self.limit(limit)
        return self.problem(**first, **second, **third), {
            tuple(sorted(s)): (value(s), after(s)) for s in plans
        }

    def beside_rival(self, plan, theirs, attraction, radius=np.inf):
        ours, theirs = (np.where(d <= radius, d, np.inf) for d in (self.nearest(plan), self.nearest(theirs)))
        if attraction == "nearest":
            return self.weights @ ((ours <= theirs) & np.isfinite(ours))
        a, b = (1 / (d + 1) if attraction == "inverse" else np.exp(-0.01 * d) for d in (ours, theirs))
        return self.weights @ (a / np.maximum(a + b, 1e-300))


def subsets(items, size):
    items = list(items)
    return itertools.combinations(items, min(size, len(items)))


THREATS = ("none", "loss", "fortify", "failure", "hazards", "storms")
COMBINATIONS = list(itertools.product(("cover", "fade", "median"), THREATS, ("p", "move", "budget")))


@pytest.mark.parametrize(("service", "threat", "limit"), COMBINATIONS)
def test_each_combination_is_searched_bounded_and_proven(service, threat, limit):
    problem, values = Case(COMBINATIONS.index((service, threat, limit))).posed(service, threat, limit)
    sign, best = -1 if service == "median" else 1, max(map(sum, values.values()))
    proven, searched = solve(problem), solve(problem, "search")
    assert proven.optimal and proven.bound == proven.objective
    for found in proven, searched:
        assert (sign * found.pre, sign * found.post) == pytest.approx(values[tuple(found.sites)])
    assert sign * proven.objective == pytest.approx(best)
    assert sign * searched.objective == pytest.approx(best, rel=5e-3 if problem.fortify else 1e-6)
    worst = Incumbent(problem, min(values, key=lambda plan: sum(values[plan])), Run())
    proof_for(problem).bound(worst, Run())
    assert worst.ceiling >= best - 1e-9 * abs(best)


@pytest.mark.parametrize("attraction", ["nearest", "inverse", "exp:0.01"])
@pytest.mark.parametrize(("limit", "radius"), [("p", None), ("budget", 400)])
def test_a_rival_answers_with_its_best_sites(attraction, limit, radius):
    case = Case(len(attraction))
    terms, plans = case.limit(limit)
    problem = case.problem(**terms, r=0, radius=radius, rival=2, attraction=attraction, pre_weight=0)
    kept = functools.partial(case.beside_rival, attraction=attraction, radius=radius or np.inf)
    best = max(min(kept(plan, theirs) for theirs in subsets(range(9), 2)) for plan in plans)
    proven, searched = solve(problem, "exact"), solve(problem, "search")
    assert proven.optimal
    for found in proven, searched:
        assert found.post == pytest.approx(best) == pytest.approx(kept(found.sites, found.attack))


@pytest.mark.parametrize("attraction", ["nearest", "inverse"])
def test_the_rivals_reply_is_proven_among_thousands(attraction):
    case = Case(7, sites=30, customers=60)
    found = audit(case.problem(p=3, r=0, radius=None, rival=3, attraction=attraction), [0, 1, 2])
    least = min(case.beside_rival([0, 1, 2], theirs, attraction) for theirs in subsets(range(30), 3))
    assert found.post == pytest.approx(least) and found.post_range is None


@pytest.mark.parametrize("attraction", ["nearest", "inverse"])
@pytest.mark.parametrize("weight", [1, 1e-9, 10**12])
def test_tiny_problems_with_a_rival_are_proven_at_any_scale(attraction, weight):
    for seed in range(12):
        case = Case(seed, sites=4 + seed % 2, customers=3)
        case.weights, p, count = np.full(3, weight), 1 + seed % 3, 1 + seed // 4
        found = solve(case.problem(p=p, r=0, radius=None, rival=count, attraction=attraction), "exact")
        plans, replies = (list(subsets(range(len(case.sites)), size)) for size in (p, count))
        best = max(min(case.beside_rival(plan, theirs, attraction) for theirs in replies) for plan in plans)
        assert (
            found.optimal
            and found.post_range is None
            and found.post == pytest.approx(best, abs=1e-12 * weight)
        )


@pytest.mark.parametrize("tree_work", [0, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_the_p_median_is_proven_by_the_tree_and_by_highs(monkeypatch, seed, tree_work):
    monkeypatch.setattr("dadrl_jax.solvers.nearest.optimum._TREE_WORK_FOR_EACH_PAIR", tree_work)
    d = np.random.default_rng(seed).integers(1, 100, (40, 18))  # no metric, so the relaxation has a gap
    problem = Problem.from_distances(d, 4, 0, None, game="median")
    best = Incumbent(problem, range(4), Run())
    proof_for(problem).prove(best, Run(), np.inf)
    assert best.proven and -best.solution.pre == min(
        d[:, plan].min(axis=1).sum() for plan in subsets(range(18), 4)
    )


def test_a_large_median_is_searched_and_bounded_on_short_lists(monkeypatch):
    problem = Problem.from_points(np.random.default_rng(0).random((400, 2)), 20, 0, None, game="median")
    best = solve(problem, "exact")
    for module in "layout", "proof":
        monkeypatch.setattr(f"dadrl_jax.solvers.nearest.{module}.MOST_PAIRS", 30_000)
    found = solve(dataclasses.replace(problem))
    assert 0.95 * best.objective < found.bound <= best.objective <= found.objective < 1.02 * best.objective


def test_a_customer_with_no_way_to_a_standing_site_is_an_error():
    d = [[0, 5, np.inf], [4, 0, np.inf], [np.inf, np.inf, 0]]
    assert solve(Problem.from_distances(d, 2, 0, None, game="median")).sites == [0, 2]
    with pytest.raises(
        InputError, match=r"no standing site has a way to 1 customer \(2\) after the worst loss"
    ):
        solve(Problem.from_distances(d, 3, 1, None, game="median"))
    assert solve(Problem.from_distances(d, 3, 1, 9, game="median")).post == 9


def test_the_frontier_of_the_median_holds_every_unbeaten_plan():
    problem, values = Case(3).posed("median", "loss", "budget")
    pairs = set(values.values())
    unbeaten = [a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] >= a[1] for b in pairs)]
    found = frontier(problem)
    assert found.complete
    np.testing.assert_allclose(
        [(-plan.pre, -plan.post) for plan in found.plans], sorted(unbeaten, reverse=True)
    )


@pytest.mark.parametrize(("service", "threat"), [("cover", "loss"), ("fade", "storms"), ("cover", "none")])
def test_with_costs_a_target_is_reached_at_the_least_cost(service, threat):
    case = Case(5)
    first, worth = case.service(service)
    second, after = case.threat(threat, lambda standing: case.weights @ worth(case.nearest(standing)))
    plans = [set(plan) for size in range(1, 10) for plan in subsets(range(9), size)]
    least = min(case.costs[list(plan)].sum() for plan in plans if after(plan) >= 0.45 * case.weights.sum())
    found = fewest_sites(case.problem(p=3, site_costs=case.costs, **first, **second), 0.45)
    assert case.costs[found.plan.sites].sum() == found.cost == least and found.proven
    assert found.plan.post >= 0.45 * case.weights.sum()


def test_a_new_budget_lets_more_sites_open():
    problem = Case(0).problem(p=None, r=0, radius=100, site_costs=0.1, budget=0.3)
    assert len(solve(problem).sites) == 3
    assert len(solve(dataclasses.replace(problem, budget=0.5)).sites) == 5
    assert len(solve(dataclasses.replace(problem, p=2)).sites) == 2


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"fade": 90}, "above the radius"),
        ({"fade": 200, "game": "median"}, "cannot be combined"),
        ({"rival": 1, "game": "median", "r": 0}, "rival cannot be combined with median"),
        ({"rival": 1}, "so r cannot be combined"),
        ({"rival": 1, "r": 0, "attraction": "exp:-1"}, "rate above 0"),
        ({"attraction": "inverse"}, "about a rival"),
        ({"hazards": [[0]], "hazard_radius": 5}, "cannot be combined"),
        ({"hazards": {"flood": [9]}}, "'flood' has site 9"),
        ({"hazards": [[0], [1]], "hazard_chances": [0.7, 0.7]}, "add up to 1.4"),
        ({"budget": 5}, "needs each site's cost"),
        ({"budget": 2, "site_costs": 3}, "the cheapest site costs 3"),
        ({"budget": 5, "site_costs": 3, "keep": [0, 1]}, "must be open cost 6"),
        ({"game": "median", "radius": None, "r": 0, "failure": 0.1}, "give a radius"),
    ],
)
def test_what_means_nothing_is_refused_by_name(terms, words):
    with pytest.raises(InputError, match=words):
        Case(0).problem(**{"p": 3, "r": 1, "radius": 100} | terms)


@pytest.mark.parametrize(
    ("game", "terms"),
    [
        ("median", {}),
        ("median", {"failure": 0.3}),
        ("fade", {"fade": 8, "hazard_radius": 3}),
        ("fade", {"fade": 8, "site_costs": 2, "budget": 5}),
        ("cover", {"rival": 2, "attraction": "inverse"}),
    ],
)
def test_the_fast_paths_keep_to_their_definitions(game, terms):
    assert check_game(game, **terms) is None
