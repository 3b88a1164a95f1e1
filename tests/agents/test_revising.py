"""One revision, the follower as an ensemble, and the training of both."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dadrl_jax import Problem, TrainConfig, load_agents, train_agents, uniform_instance
from dadrl_jax.core.networks.backbone import interdiction_view, location_view
from dadrl_jax.core.recipes import _revision_metrics
from dadrl_jax.core.revising import Revision, revise
from dadrl_jax.core.rollout import Agent, Trajectory
from dadrl_jax.training.trainer import Trainer

from conftest import ROOT
from processes import records
from tiny_config import TINY, Linear

COMPACT = str(ROOT / "tests/fixtures/release-0.2/capacity.safetensors")


@pytest.mark.parametrize(("sites", "moves"), [(6, {0}), (7, {1}), (10, {1, 2, 3, 4})])
def test_a_revision_moves_up_to_four_facilities_and_no_kept_one(sites, moves):
    instance = uniform_instance(jax.random.key(0), n=sites, p=6, r=1, radius=0.3)
    instance = dataclasses.replace(instance, kept=jnp.arange(sites) == 2)
    params = {"readout": {"kernel": jnp.array([[1.0], [0.0], [0.0]])}}
    leader, view = Agent.encode(Linear(2, 1, 1, jnp.float32), params, instance), location_view(instance)
    revised = jax.jit(jax.vmap(lambda key: revise(leader, view, key, jnp.arange(6), jnp.zeros(6)).plan))
    plans = [set(plan) for plan in revised(jax.random.split(jax.random.key(1), 500)).tolist()]
    assert all(len(plan) == 6 and 2 in plan and plan <= set(range(sites)) for plan in plans)
    assert {len(plan - set(range(6))) for plan in plans} == moves


def test_all_picks_but_the_last_are_made_again_beside_the_others():
    instance = uniform_instance(jax.random.key(0), n=30, p=6, r=1, radius=0.3)
    params = {"readout": {"kernel": jnp.zeros((3, 1))}}
    leader, view = Agent.encode(Linear(2, 1, 1, jnp.float32), params, instance), location_view(instance)
    revised = jax.jit(jax.vmap(lambda key: revise(leader, view, key, jnp.arange(6), jnp.zeros(6))))
    revisions = jax.device_get(revised(jax.random.split(jax.random.key(1), 50)))
    rebuilds = revisions.rebuild
    for plan, removed, picks, odds in zip(
        revisions.plan, revisions.removal.choices, rebuilds.choices, np.exp(rebuilds.log_policy), strict=True
    ):
        staying = set(range(6)) - set(removed)
        assert set(plan) == staying | set(picks[3:])
        for step in 4, 5, 6:
            others = [*staying, *picks[step - 3 : step]]
            assert not odds[step, others].any() and odds[step, picks[step - 4]] > 0


def test_the_shipped_ensemble_attacks_in_different_ways():
    agents = load_agents("mclip100")

    @jax.jit
    def attacks(key):
        instance = uniform_instance(key, n=100, p=15, r=5, radius=0.2)
        follower = Agent.encode(agents._model.networks()[1], agents.params["interdiction"], instance)
        return follower.attacks(key, interdiction_view(instance, jnp.arange(15)), 10).choices

    distinct = [len(set(map(frozenset, attacks(jax.random.key(seed)).tolist()))) for seed in range(8)]
    assert np.mean(distinct) > 4


def test_a_removal_earns_for_gains_and_only_the_picks_pay_for_setbacks():
    gains = jnp.array([[2.0, 0.0, -1.0, -30.0]])  # one round of four revisions, each of one step

    def loss(log_policies):
        removal, rebuild = (Trajectory(jnp.zeros((1, 4, 1), int), each) for each in log_policies)
        return _revision_metrics(Revision(None, removal, rebuild), gains, bonus=0)["loss"]

    removal, rebuild = -jax.grad(loss)(jnp.zeros((2, 1, 4, 1, 1))).reshape(2, 4)
    assert removal[0] > 0 > removal[1] == removal[2] == removal[3]
    assert rebuild[0] > 0 > rebuild[1] > rebuild[2] > rebuild[3]


@pytest.mark.slow
def test_revisions_and_the_best_attack_are_trained(tmp_path):
    plain = dataclasses.replace(TINY, baseline="shared", plans=2, attacks=4, attacked_plans=2, epochs=6)
    config = dataclasses.replace(plain, revision_rounds=2, revisions=4, attack_reward="best")
    agents = train_agents(config, tmp_path)
    logged = records(tmp_path)
    objectives = [record["exact_objective"] for record in logged if record["kind"] == "validation"]
    entropies = [record["revision_entropy"] for record in logged if record["kind"] == "location"]
    assert objectives[-1] > 2 * objectives[0] and entropies[-1] < 0.7 * entropies[0]
    assert [record["follower_gap"] for record in logged if record["kind"] == "validation"][-1] < 0.1

    problems = [
        Problem.from_points(np.random.default_rng(seed).random((30, 2)), 6, 1, 0.2) for seed in range(8)
    ]
    untrained = dataclasses.replace(agents, params=jax.tree.map(np.zeros_like, agents.params))
    ours, theirs = (
        np.array([pair.revise(problem, samples=64).objectives for problem in problems])
        for pair in (agents, untrained)
    )
    best, best_of_first_round = ours.max(axis=(1, 2)).mean(), ours[:, 0].max(axis=1).mean()
    assert best > best_of_first_round and best > 1.1 * theirs.max(axis=(1, 2)).mean()


@pytest.mark.parametrize(("init", "recipe"), [("mclip100", "cpu"), (COMPACT, "revise")])
def test_compact_agents_and_revisers_start_from_each_other(init, recipe):
    shipped = load_agents(init)
    config = dataclasses.replace(TrainConfig.recipe(recipe), init=init, game=shipped._model.game)
    ours, theirs = Trainer(config).first_state().params["location"], shipped.params["location"]
    assert ("removal_out" in ours, "removal_out" in theirs) == (recipe == "revise", recipe != "revise")
    np.testing.assert_array_equal(ours["embed"]["kernel"], theirs["embed"]["kernel"])
