import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dadrl_jax import InputError, Policy, Problem, load_agents, rewards, solve, uniform_instance
from dadrl_jax.methods.policy import propose
from dadrl_jax.solvers.run import Run

from oracles import value

RNG = np.random.default_rng(21)
PROBLEMS = [Problem.from_points(RNG.random((20, 2)), 4, 1, 0.3, RNG.integers(1, 9, 20)) for _ in range(19)]
DRAW = functools.partial(uniform_instance, n=20, p=4, r=1, radius=0.3)


def as_problem(instance):
    return Problem.from_distances(np.where(instance.cover, 0, 2), 4, 1, 1)


def test_a_batch_has_the_greedy_plans_of_solve_with_their_true_values():
    batch = load_agents("mclip20").solve_batch(PROBLEMS)
    alone = [solve(problem, Policy(0, agents="mclip20")) for problem in PROBLEMS]
    assert batch.pre.tolist() == [solution.pre for solution in alone]  # twin sites may change places
    assert batch.post.tolist() == [solution.post for solution in alone]
    assert batch.objective.tolist() == list(map(value, PROBLEMS, batch.sites))


def test_fractional_weights_are_scored_on_the_host():
    problems = [dataclasses.replace(problem, weights=problem.weights / 7) for problem in PROBLEMS]
    batch = load_agents("mclip20").solve_batch(problems)
    np.testing.assert_allclose(batch.objective, list(map(value, problems, batch.sites)), rtol=1e-12)


def test_revising_a_batch_of_instances_finds_their_optima():
    instances = jax.vmap(DRAW)(jax.random.split(jax.random.key(3), 3))
    batch = load_agents("mclip20").solve_batch(instances, 256, revise=True)
    problems = [as_problem(jax.tree.map(lambda rows, row=row: rows[row], instances)) for row in range(3)]
    assert batch.objective.tolist() == [solve(problem, "exact").objective for problem in problems]


def test_the_rewards_are_pure_and_agree_with_enumeration():
    instance = DRAW(jax.random.key(4))
    plans = np.array([RNG.permutation(20)[:4] for _ in range(8)])
    worst, _ = jax.jit(jax.vmap(rewards, (None, 0)))(instance, plans)
    assert worst.tolist() == [value(as_problem(instance), plan) for plan in plans]
    leader, follower = jax.vmap(rewards, (None, None, 0))(instance, plans[0], jnp.arange(4)[:, None])
    assert leader.min() == worst[0]
    assert (leader + follower == instance.cover[plans[0]].any(axis=0).sum()).all()


def test_the_rewards_take_an_attack_by_its_sites_and_refuse_sites_as_slots():
    instance = DRAW(jax.random.key(4))
    solution = solve(as_problem(instance), "exact")
    plan, attack = np.array(solution.sites), np.array(solution.attack)
    assert attack[0] >= 4
    for given in rewards, jax.jit(rewards):
        assert given(instance, plan, attack_sites=attack) == (solution.objective, -solution.post)
    assert np.isnan(jax.jit(rewards)(instance, plan, attack)).all()
    for arguments, keywords, message in [
        ((solution.sites, solution.attack), {}, "use attack_sites="),
        (([0, 1, 2, -1], [3]), {}, "places in the plan"),
        (([0, 1, 2, 3],), {"attack_sites": [4]}, "sites of the plan"),
        (([0, 1, 2, 20],), {}, "sites of the instance"),
        (([0, 1, 2, 3], [True, False, False, False]), {}, "whole numbers"),
        (([0, 1, 2, 3], [0]), {"attack_sites": [0]}, "not both"),
    ]:
        with pytest.raises(InputError, match=message):
            rewards(instance, *arguments, **keywords)


def test_locate_shows_the_plans_that_algorithm_two_draws():
    agents = load_agents("mclip20")
    drawn = propose(Policy(70, agents=agents), PROBLEMS[0], Run(seed=5))[0]
    assert sorted(agents.locate(PROBLEMS[0], samples=70, seed=5).sites.tolist()) == sorted(map(list, drawn))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ([], "one or more"),
        ([PROBLEMS[0], dataclasses.replace(PROBLEMS[0], p=5)], "the same numbers"),
        ([dataclasses.replace(PROBLEMS[0], capacity=np.full(20, 9))], "play the game"),
    ],
)
def test_a_batch_that_cannot_be_one_program_is_refused(batch, message):
    with pytest.raises(InputError, match=message):
        load_agents("mclip20").solve_batch(batch)
