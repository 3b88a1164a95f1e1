import functools

import jax
import numpy as np
import pytest

from dadrl_jax import Problem
from dadrl_jax.agents.instances import padded_instance, shrink
from dadrl_jax.core.generators import mixed_instance, subsampled_instance, uniform_instance


def draw(generate, count, **options):
    keys = jax.random.split(jax.random.key(0), count)
    return jax.device_get(jax.jit(jax.vmap(functools.partial(generate, **options)))(keys))


def test_uniform_cover_has_the_density_of_discs_in_a_square():
    cover = draw(uniform_instance, 200, n=50, p=8, r=3, radius=0.2).cover
    expected = np.pi * 0.2**2 - 8 / 3 * 0.2**3 + 0.2**4 / 2
    np.testing.assert_allclose(cover[:, ~np.eye(50, dtype=bool)].mean(), expected, rtol=0.02)


def test_the_mixture_spans_its_ranges_and_is_always_feasible():
    batch = draw(mixed_instance, 400, n=64, min_p=3, max_p=30)
    assert set(batch.p) == set(range(3, 31))
    assert batch.r.min() == 0
    assert (batch.r <= batch.p // 3).all()
    assert (batch.allowed.sum(1) >= batch.p).all()
    assert not (batch.kept & ~batch.allowed).any()
    assert 0 < batch.kept.any(1).mean() < 0.3
    assert (batch.weights.max(1) > 20 * np.median(batch.weights, axis=1)).any()


def test_samples_of_a_problem_hold_its_kept_sites_and_no_barred_one():
    xy = np.random.default_rng(0).random((60, 2))
    problem = Problem.from_points(xy, 4, 1, 0.2, keep=[3, 50], barred=range(10, 30))
    batch = draw(subsampled_instance, 10, source=padded_instance(problem), n=20)
    assert (batch.kept.sum(1) == 2).all()
    assert batch.allowed.all()
    assert (batch.weights > 0).all()


def test_a_shrunk_problem_values_sites_as_the_whole_one_does():
    rng = np.random.default_rng(0)
    weights = rng.pareto(1.2, 5000)
    problem = Problem.from_points(rng.random((5000, 2)), 6, 2, 0.2, weights, keep=[7], barred=range(100, 900))
    small, sites, _ = shrink(problem, 512, pairs=512**2)
    assert small.cover.shape == (512, 512)
    assert sites[list(small.keep)].tolist() == [7]
    assert not set(sites) & set(problem.barred)
    np.testing.assert_allclose(small.weights.sum(), weights.sum())
    assert np.abs(small.cover @ small.weights / (problem.cover @ weights)[sites] - 1).mean() < 0.05


def test_no_mask_is_a_constant_that_xla_would_fold_over_a_whole_batch():
    keys = jax.random.split(jax.random.key(0), 2)
    for name in ("allowed", "kept", "hardened"):
        with pytest.raises(
            ValueError, match="out_axes"
        ):  # only what is the same for all keys has no batch axis
            jax.vmap(
                lambda key, name=name: getattr(uniform_instance(key, n=5, p=2, r=1, radius=1), name),
                out_axes=None,
            )(keys)
