"""Plain enumeration, independent of the package's own scoring, and small random problems to use it on."""

import itertools

import numpy as np

from dadrl_jax import Problem


def pre_and_post(problem, sites):
    cover = problem.cover.toarray()
    sites = [int(site) for site in sites]
    exposed = [site for site in sites if site not in problem.hardened]
    attacks = itertools.combinations(exposed, min(problem.r, len(exposed)))
    post = min(cover[[s for s in sites if s not in attack]].any(0) @ problem.weights for attack in attacks)
    return cover[sites].any(0) @ problem.weights, post


def value(problem, sites):
    pre, post = pre_and_post(problem, sites)
    return pre + problem.post_weight * post


def optimum(problem):
    free = [s for s in range(problem.num_sites) if s not in problem.keep + problem.barred]
    plans = itertools.combinations(free, problem.p - len(problem.keep))
    return max(value(problem, problem.keep + plan) for plan in plans)


def assert_valid(problem, solution):
    """The plan honours the problem, and its figures are the true ones."""
    sites = set(solution.sites)
    assert len(solution.sites) == len(sites) == problem.p
    assert sites <= set(range(problem.num_sites)) - set(problem.barred)
    assert set(problem.keep) <= sites
    assert set(solution.attack) <= sites - set(problem.hardened)
    left = problem.cover.toarray()[sorted(sites - set(solution.attack))].any(0) @ problem.weights
    pre, post = pre_and_post(problem, sites)
    np.testing.assert_allclose(
        [solution.pre, solution.post, left, solution.objective],
        [pre, post, post, pre + problem.post_weight * post],
        rtol=1e-12,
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
