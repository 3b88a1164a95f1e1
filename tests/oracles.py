"""Plain enumeration, independent of the package's own scoring, and small random problems to use it on."""

import dataclasses
import itertools

import numpy as np
from scipy import optimize

from dadrl_jax import Problem


def served(problem, sites):
    """The weight that `sites` serve: with capacities, the least cut over every choice of full sites."""
    cover, sites = problem.cover.toarray(), list(sites)
    if hasattr(problem.game, "plainly"):
        return problem.game.plainly(problem, sites)
    if problem.capacity is None:
        return cover[sites].any(0) @ problem.weights
    cuts = (np.array(full, bool) for full in itertools.product((0, 1), repeat=len(sites)))
    return min(
        problem.capacity[sites][full].sum() + cover[sites][~full].any(0) @ problem.weights for full in cuts
    )


def flow(problem, sites):
    """The same by a linear program on SciPy, which knows nothing of cuts."""
    slot, customer = problem.cover[list(sites)].nonzero()
    if not len(slot):
        return 0
    rows = np.vstack(
        [slot == np.arange(len(sites))[:, None], customer == np.arange(problem.num_customers)[:, None]]
    )
    limits = np.append(problem.capacity[list(sites)], problem.weights)
    return -optimize.linprog(-np.ones(len(slot)), rows, limits).fun


def pre_and_post(problem, sites):
    sites = [int(site) for site in sites]
    exposed = [site for site in sites if site not in problem.hardened]

    def after(lost):
        return served(problem, [site for site in sites if site not in lost])

    def worst(targets):
        if hasattr(problem.threat, "plainly"):
            strikes = [hit & set(targets) for hit in problem.threat.plainly(problem)]
            return min(after(set().union(*some)) for some in itertools.combinations(strikes, problem.r))
        return min(map(after, itertools.combinations(targets, min(problem.r, len(targets)))))

    if problem.failure is not None:
        fates = (np.array(fate, bool) for fate in itertools.product((0, 1), repeat=len(exposed)))
        chances = problem.failure[exposed]
        terms = (
            np.where(fate, chances, 1 - chances).prod() * after(np.array(exposed)[fate]) for fate in fates
        )
        return after(()), sum(terms)
    choices = itertools.combinations(exposed, max(len(exposed) - problem.fortify, 0))
    return after(()), max(map(worst, choices))


def value(problem, sites):
    pre, post = pre_and_post(problem, sites)
    return problem.pre_weight * pre + problem.post_weight * post


def all_plans(problem):
    free = [s for s in range(problem.num_sites) if s not in problem.keep + problem.barred]
    plans = (problem.keep + plan for plan in itertools.combinations(free, problem.p - len(problem.keep)))
    return [plan for plan in plans if len(set(problem.open) - set(plan)) <= problem.move]


def optimum(problem):
    return max(value(problem, plan) for plan in all_plans(problem))


def assert_valid(problem, solution):
    """The plan honours the problem, and its figures are the true ones."""
    sites = set(solution.sites)
    assert len(solution.sites) == len(sites) == problem.p
    assert sites <= set(range(problem.num_sites)) - set(problem.barred)
    assert set(problem.keep) <= sites
    assert len(set(problem.open) - sites) <= problem.move
    assert len(solution.fortified) == min(problem.fortify, len(sites - set(problem.hardened)))
    assert set(solution.attack) <= sites - set(problem.hardened) - set(solution.fortified)
    pre, post = pre_and_post(problem, sites)
    left = post if problem.failure is not None else served(problem, sites - set(solution.attack))
    np.testing.assert_allclose(
        [solution.pre, solution.post, left, solution.objective],
        [pre, post, post, problem.pre_weight * pre + problem.post_weight * post],
        rtol=1e-12,
        atol=1e-12 if problem.game else 0,
    )


def small_problem(seed, constrained=True):
    """At most 10 sites, with whole, fractional or huge weights, and kept, barred and hardened sites."""
    rng = np.random.default_rng(seed)
    customers, sites = rng.integers(6, 25), rng.integers(6, 11)
    p = rng.integers(1, 6)
    weights = [rng.integers(0, 9, customers), rng.random(customers), rng.integers(0, 2**33, customers)]
    order = rng.permutation(sites)
    limits = {
        "keep": order[: rng.integers(0, min(p, 2) + 1)],
        "barred": order[sites - rng.integers(0, 2) :],
        "hardened": rng.permutation(sites)[: rng.integers(0, 3)],
        "post_weight": rng.choice([1, 1, 0.5, 3]),
    }
    return Problem.from_points(
        rng.random((customers, 2)),
        p=p,
        r=rng.integers(0, p + 1),
        radius=rng.uniform(0.2, 0.5),
        weights=weights[seed % 3],
        sites=rng.random((sites, 2)),
        **(limits if constrained else {}),
    )


def variant(seed, kind):
    """A `small_problem` that asks for one thing more."""
    problem, rng = small_problem(seed), np.random.default_rng([seed, 1])
    sites, share = problem.num_sites, problem.weights.sum() / problem.p
    others = rng.permutation(np.setdiff1d(np.arange(sites), problem.keep + problem.barred))
    today = [*problem.keep, *others][: max(problem.p - rng.integers(2), len(problem.keep), 1)]
    capacity = rng.uniform(0.2, 1.2, sites) * share
    changes = {
        "plain": {},
        "pre_weight": {"pre_weight": rng.choice([0, 0.25, 2])},
        "nearly tied": {"weights": 10**7 + rng.integers(0, 3, problem.num_customers)},
        "wide": {"weights": 10 ** rng.uniform(-6, 6, problem.num_customers)},
        "fortify": {"r": max(problem.r, 1), "fortify": rng.integers(1, min(problem.p, 2) + 1)},
        "move": {"open": today, "move": rng.integers(0, 3)},
        "capacity": {"capacity": capacity.round() if seed % 2 else capacity, "r": min(problem.r, 2)},
        "failure": {"r": 0, "failure": rng.random(sites) if seed % 2 else rng.random()},
    }
    changes["fortify and move"] = changes["fortify"] | changes["move"]
    changes["capacity and move"] = changes["capacity"] | changes["move"]
    changes["capacity and fortify"] = changes["capacity"] | changes["fortify"]
    changes["capacity and failure"] = changes["capacity"] | changes["failure"]
    changes["failure and move"] = changes["failure"] | changes["move"]
    return dataclasses.replace(problem, **changes[kind])
