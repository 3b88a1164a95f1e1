"""The parts with which agents see a game through its values, against the games' own definitions."""

import itertools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from own_games import PlainCover, Signal

from dadrl_jax import Problem, to_instance
from dadrl_jax.core.probing.chains import Course
from dadrl_jax.core.probing.choices import Rules, Table
from dadrl_jax.core.probing.drafts import no_pool
from dadrl_jax.core.probing.examining import examine
from dadrl_jax.core.probing.probes import largest
from dadrl_jax.core.probing.sketch import sketch_of

from oracles import pre_and_post, served

RNG = np.random.default_rng(43)
XY, WEIGHTS = 6 * RNG.random((60, 2)), RNG.integers(1, 30, 60)
PLANS = np.array([RNG.choice(60, 14, replace=False) for _ in range(6)])
SKETCH = jax.jit(sketch_of)


def problem_of(game):
    return Problem.from_points(XY, 14, 4, 1.5, WEIGHTS, game=game)


@pytest.mark.parametrize("game", [PlainCover(), Signal()], ids=["cover", "signal"])
def test_the_sketch_prices_sites_and_losses_as_the_game_does(game):
    problem, plan = problem_of(game), PLANS[0]
    sketch, whole = SKETCH(to_instance(problem)), served(problem, plan)

    others = np.setdiff1d(np.arange(60), plan)
    priced = sketch.above(sketch.use, sketch.levels(plan, jnp.ones(14, bool))) + sketch.own[0]
    gains = np.array([served(problem, [*plan, site]) - whole for site in others])
    np.testing.assert_allclose(priced[others], gains, atol=0.15 * gains.max())

    differences = [sketch.value(each) - served(problem, each) for each in PLANS]
    assert np.ptp(differences) < 0.03 * whole

    lost = np.vstack([np.zeros(14, bool), RNG.permuted(np.tile(np.arange(14) < 4, (20, 1)), axis=1)])
    values = sketch.layers(plan, 4).values(lost)
    costs = np.array([whole - served(problem, plan[~row]) for row in lost])
    np.testing.assert_allclose(values[0] - values, costs, atol=0.1 * costs.max())


def test_the_follower_finds_the_worst_of_a_thousand_attacks_with_a_few_probes():
    problem = problem_of(Signal())
    instance = to_instance(problem)
    table, known = Table(instance, SKETCH(instance), Rules()), no_pool(instance, 8)
    examined = jax.jit(examine, static_argnums=1)
    for plan in PLANS:
        pool = known
        for key in jax.random.split(jax.random.key(0), 3):
            pool = examined(table, 8, key, plan, pool).pool
        assert len({frozenset(attack) for attack in pool.attacks.tolist()}) == 8
        left = [served(problem, np.delete(plan, attack)) for attack in pool.attacks]
        np.testing.assert_allclose(pool.left, left, rtol=1e-5)
        assert left[0] == pytest.approx(pre_and_post(problem, plan)[1])


def test_the_largest_are_the_same_under_vmap():
    numbers = RNG.random((3, 4, 9))
    found = jax.vmap(jax.vmap(lambda row: largest(row, 3)))(numbers)
    np.testing.assert_array_equal(found, np.argsort(-numbers)[..., :3])


def test_a_course_spends_most_of_its_samples_and_never_more():
    for samples in itertools.chain(range(1, 400), range(400, 100_000, 997)):
        assert samples / 2 <= np.prod(Course.of(samples)) <= samples


def test_a_batch_of_sketches_solves_one_system_at_a_time():
    """LAPACK's batches wait for idle threads, so training hung where every core was a device."""
    fitted = jax.jit(jax.vmap(sketch_of, (None, 0))).trace(to_instance(problem_of(Signal())), PLANS[:, None])
    program = fitted.lower(lowering_platforms=("cpu",)).as_text()
    shapes = re.findall(r"custom_call @lapack_.* : \(tensor<([\dx]+)xf32>", program)
    assert shapes and all(len(shape.split("x")) == 2 for shape in shapes)
