"""The follower that imitates the exact one."""

import dataclasses
import itertools

import jax
import numpy as np
import pytest

from dadrl_jax import InputError, train_agents
from dadrl_jax.core.recipes import imitation_loss, regrets
from dadrl_jax.core.rollout import Trajectory

from processes import records
from tiny_config import TINY


@pytest.mark.parametrize("choices", [[4, 0, 2], [1, 5, 3], [2, 3, -1]])
def test_a_regret_is_what_the_best_ending_leaves_beside_the_best_choice(choices):
    attacks = list(itertools.combinations(range(6), 3))
    left = np.random.default_rng(0).permutation(len(attacks)).astype(float)
    lost = np.array([np.isin(range(6), attack) for attack in attacks])
    found = regrets(np.array(choices), lost, left)
    for step in range(3):
        least = [
            min(
                value
                for attack, value in zip(attacks, left, strict=True)
                if {*choices[:step], slot} <= {*attack}
            )
            for slot in range(6)
        ]
        np.testing.assert_array_equal(found[step], np.subtract(least, min(least)))


def test_the_loss_pulls_towards_a_worst_attack_that_would_never_be_sampled():
    lost, left = np.eye(3, dtype=bool), np.array([20.0, 21.0, 5.0])

    def loss(logits):
        return imitation_loss(Trajectory(np.array([0]), jax.nn.log_softmax(logits)[None]), lost, left)

    np.testing.assert_allclose(-jax.grad(loss)(np.array([0.0, 0.0, -12.0])), [-0.5, -0.5, 1], atol=0.01)


def test_a_run_lowers_the_loss(tmp_path):
    train_agents(dataclasses.replace(TINY, attack_reward="imitation", epochs=6), tmp_path)
    losses = [record["loss"] for record in records(tmp_path) if record["kind"] == "interdiction"]
    assert np.mean(losses[-5:]) < 0.4 * np.mean(losses[:5])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"attack_reward": "imitation", "instances": "mixture"}, "uniform"),
        ({"attack_reward": "imitation", "n": 100, "p": 60, "r": 20}, "few enough attacks"),
        ({"attack_reward": "imitation", "game": "built-in:rival"}, "remove facilities"),
        ({"follower": "exact", "game": "built-in:rival"}, "remove facilities"),
    ],
)
def test_attacks_that_cannot_be_listed_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        dataclasses.replace(TINY, **changes)
