import itertools
import math

import chex
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dadrl_jax import Problem
from dadrl_jax.agents.instances import padded_instance
from dadrl_jax.core.attacks import attack_losses, attack_masks
from dadrl_jax.core.game import MAX_TOTAL
from dadrl_jax.core.rankings import greedy_interdiction
from dadrl_jax.core.rewards import against, against_all
from dadrl_jax.problem.instances import bucket, integer_weights

from oracles import pre_and_post

losses = jax.jit(attack_losses)


@pytest.mark.parametrize(("p", "r"), [(1, 0), (4, 4), (7, 3), (16, 14), (17, 2), (32, 31)])
def test_masks_are_every_attack_once(p, r):
    expected = {sum(1 << slot for slot in attack) for attack in itertools.combinations(range(p), r)}
    masks = attack_masks(p, r)
    assert len(masks) == math.comb(p, r)
    assert set(masks.tolist()) == expected


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from([(5, 0), (6, 6), (9, 4), (32, 2)]), st.floats(0.02, 0.6), st.integers(0, 2**32))
def test_every_attack_loses_what_enumeration_says(shape, density, seed):
    (p, r), rng = shape, np.random.default_rng(seed)
    rows = rng.random((p, 47)) < density
    weights = (rng.integers(0, 100_000, 47) * rows.any(0)).astype(np.int32)
    masks = attack_masks(p, r)
    alive = ~(masks[:, None] >> np.arange(p) & 1).astype(bool)
    np.testing.assert_array_equal(losses(rows, weights, masks), (alive @ rows == 0) @ weights)


def test_batched_worst_case_honours_hardened_sites_and_traces_once():
    chex.clear_trace_counter()
    worst = jax.jit(jax.vmap(chex.assert_max_traces(against_all, 1), (None, 0, None)))
    for seed in range(5):
        rng = np.random.default_rng(seed)
        n = 20 + seed
        problem = Problem.from_points(
            rng.random((n, 2)), 5, 2, 0.3, rng.integers(9, size=n), hardened=range(8)
        )
        plans = np.array([[*rng.permutation(n)[:5], -1] for _ in range(20)])
        expected = [pre_and_post(problem, plan[:5])[1] for plan in plans]
        np.testing.assert_array_equal(
            worst(padded_instance(problem), plans, attack_masks(5, 2)).left.min(axis=1), expected
        )


def test_greedy_interdiction_misses_a_pair_that_backs_each_other_up():
    # Sites 0 and 1 share a town of 10. Sites 2 and 3 each have a village, of 3 and of 2.
    problem = Problem.from_points(
        [[0, 0], [5, 0], [9, 0]], 4, 2, 1, [10, 3, 2], [[0, 0], [0, 0], [5, 0], [9, 0]]
    )
    instance, plan = padded_instance(problem), np.arange(4)
    attack = greedy_interdiction(instance, plan)
    assert attack.tolist() == [2, 3]
    assert against(instance, plan, attack[None]).left[0] == 10
    truth = against_all(instance, plan, attack_masks(4, 2))
    assert (truth.left.min(), truth.objective) == (5, 20)


def test_device_weights_are_exact_or_finely_rounded():
    assert integer_weights(np.array([30_000, 2_768]))[0].dtype == np.int32
    weights = np.array([2**40, 3 * 2**38, 0])
    rounded, unit = integer_weights(weights)
    assert rounded.sum() == pytest.approx(MAX_TOTAL, abs=2)
    np.testing.assert_allclose(rounded * unit, weights, rtol=1e-6)


def test_buckets_are_few_and_waste_under_a_half():
    sizes = np.arange(32, 1025)
    buckets = np.array([bucket(int(size)) for size in sizes])
    assert len(set(buckets)) == 15
    assert ((buckets >= sizes) & (buckets < 1.5 * sizes)).all()
