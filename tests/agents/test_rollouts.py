import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dadrl_jax
from dadrl_jax import Agents, Backbone, InputError, Problem
from dadrl_jax.agents.model import Model

XY = np.random.default_rng(3).random((24, 2))
WEIGHTS = np.random.default_rng(4).integers(1, 50, 24)
PROBLEM = Problem.from_points(XY, 5, 2, 0.3, WEIGHTS)


@pytest.fixture(scope="module", params=["am", "adnet", "compact"])
def agents(request):
    model = Model(request.param, 16, 1, 2)
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(model.init, jax.random.key(0))
    return Agents(model, jax.tree.map(lambda x: rng.normal(0, 0.3, x.shape).astype(x.dtype), shapes), {})


def test_both_agents_choose_only_what_the_problem_allows(agents):
    problem = dataclasses.replace(PROBLEM, keep=(7, 20), barred=tuple(range(7)), hardened=(7, 8, 9))
    plans = agents.locate(problem, samples=16)
    assert all(len(set(plan)) == 5 and {7, 20} <= set(plan) <= set(range(7, 24)) for plan in plans.sites)
    assert len({frozenset(plan) for plan in plans.sites}) > 1
    np.testing.assert_allclose(plans.probabilities.sum(-1), 1, rtol=1e-5)
    attacks = agents.interdict(problem, [7, 8, 9, 20, 21], samples=4)
    assert all(set(attack) == {20, 21} for attack in attacks.sites)
    assert (
        agents.interdict(problem, [7, 8, 9, 20, 21], samples=4).covered[0]
        == dadrl_jax.audit(problem, [7, 8, 9, 20, 21]).post
    )


def test_units_offset_and_row_order_do_not_change_the_policy(agents):
    order = np.random.default_rng(5).permutation(24)
    moved = Problem.from_points(XY[order] * 1000 + [4e5, -7e6], 5, 2, 300, WEIGHTS[order] * 7)
    first, second = (agents.locate(problem, samples=16).probabilities[0, 0] for problem in (PROBLEM, moved))
    assert first.std() > 1e-4
    np.testing.assert_allclose(second, first[order], rtol=2e-3)


def test_padding_does_not_change_the_policy(agents):
    # 24 sites are padded to 32, and these 25 as well; the extra one is barred and its customer weightless.
    more = Problem.from_points([*XY, XY.mean(0)], 5, 2, 0.3, [*WEIGHTS, 0], barred=[24])
    first, second = (agents.locate(problem, samples=16).probabilities[0, 0] for problem in (PROBLEM, more))
    np.testing.assert_allclose(second, [*first, 0], rtol=2e-3)


def test_attention_rows_are_distributions(agents):
    maps = agents.attention(PROBLEM)
    assert maps.shape == (1, 2, 24, 24)
    np.testing.assert_allclose(maps.sum(-1), 1, rtol=1e-5)


class Reach(Backbone):
    def setup(self):
        self.scale = self.param("scale", lambda _: jnp.float32(1))

    def step(self, context, carry, view, state):
        return self.scale * jnp.log(view.cover @ view.weights + 1e-9), carry


def test_samples_follow_the_probabilities_of_a_researchers_own_backbone():
    dadrl_jax.register_backbone("reach", Reach, Reach)
    model = Model("reach", 2, 1, 1)
    agents = Agents(model, model.init(jax.random.key(0)), {})
    problem = Problem.from_points([[0, 0], [5, 0], [9, 0]], 1, 0, 1, [1, 2, 5])
    assert agents.locate(problem).sites.tolist() == [[2]]
    drawn = agents.locate(problem, samples=2000).sites[:, 0]
    np.testing.assert_allclose(np.bincount(drawn) / 2000, [1 / 8, 2 / 8, 5 / 8], atol=0.03)


def test_built_in_backbones_cannot_be_replaced():
    with pytest.raises(InputError, match="built-in"):
        dadrl_jax.register_backbone("am", Reach, Reach)


def test_coordinate_networks_refuse_a_distance_table():
    with pytest.raises(InputError, match="need coordinates"):
        Agents(Model("am", 16, 1, 2), {}, {}).locate(Problem.from_distances(np.eye(3), 1, 0, 0.5))
