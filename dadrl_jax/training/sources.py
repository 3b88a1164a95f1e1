"""Where a run's instances come from."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from dadrl_jax.games.device import BUILT_IN, in_game, shrunk_instance
from dadrl_jax.games.generators import mixed_instance, subsampled_instance, uniform_instance
from dadrl_jax.games.own.calls import for_networks
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.instance import Instance
from dadrl_jax.model.terms import PER_SITE
from dadrl_jax.training.config import TrainConfig

Generator = Callable[[jax.Array], Instance]

# Points, least p and greatest p. Each shape is one compiled program.
_SMALL, _MEDIUM, _FINE, _MANY = (48, 3, 8), (112, 9, 16), (256, 9, 16), (144, 17, 30)
_MIXTURE = (_MEDIUM, _SMALL, _FINE, _MANY, _MEDIUM, _FINE)
_POOL = 4  # times n: the most promising sites of a large problem, from which its samples are drawn
_GAME_STREAM = 2**16  # past the keys that a generator splits off for itself


def generators(config: TrainConfig, problem: Problem | None) -> list[Generator]:
    """The generators that successive batches take in turn."""
    if problem is not None:
        return [_samples_of(problem, config)]
    if config.instances == "uniform":
        uniform = functools.partial(
            uniform_instance, n=config.n, p=config.p, r=config.r, radius=config.radius
        )
        return [_prepared(config.game, uniform)]
    mixed = functools.partial(mixed_instance, dense=config.instances == "dense-mixture")
    by_shape = {
        (n, least, most): _prepared(config.game, functools.partial(mixed, n=n, min_p=least, max_p=most))
        for n, least, most in _MIXTURE
    }
    return [by_shape[shape] for shape in _MIXTURE]


def _samples_of(problem: Problem, config: TrainConfig) -> Generator:
    """The networks get a sample of the problem. A user's game goes on seeing all of it."""
    sample = functools.partial(subsampled_instance, n=max(config.n, 2 * problem.p))
    source, sites, _ = shrunk_instance(problem, config.game, _POOL * config.n)
    whole: Any = source._whole
    if config.game in BUILT_IN or problem.site_values is not None:
        return functools.partial(sample, source=source)
    in_pool = np.isin(np.arange(problem.num_sites), sites)
    prepare = _prepared(config.game, lambda key: whole)

    def prepared_sample(key: jax.Array) -> Instance:
        prepared = for_networks(prepare(key))
        return sample(key, source=dataclasses.replace(prepared, allowed=prepared.allowed & in_pool))

    return prepared_sample


def _prepared(game: str, generate: Generator) -> Generator:
    return lambda key: in_game(game, jax.random.fold_in(key, _GAME_STREAM), generate(key))


def problem_digest(problem: Problem) -> str:
    """Tells a resumed run whether it was given the same problem."""
    own = [values for name in PER_SITE if (values := getattr(problem, name)) is not None]
    arrays = problem.cover.indptr, problem.cover.indices, problem.weights, *own
    settings: tuple = (
        problem.p,
        problem.r,
        problem.keep,
        problem.barred,
        problem.hardened,
        problem.post_weight,
    )
    if problem.pre_weight != 1:  # so that runs which began without it keep their fingerprint
        settings += (problem.pre_weight,)
    content = b"".join(array.astype(float).tobytes() for array in arrays) + repr(settings).encode()
    return hashlib.sha256(content).hexdigest()[:16]
