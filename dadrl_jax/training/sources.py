"""Where a run's instances come from."""

import dataclasses
import functools
import hashlib
from typing import Any

import jax
import numpy as np

from dadrl_jax.agents.instances import stand_in
from dadrl_jax.core.algorithm1 import Generator
from dadrl_jax.core.game import BuiltIn, Game, Instance
from dadrl_jax.core.games.own import for_networks
from dadrl_jax.core.generators import in_game, mixed_instance, subsampled_instance, uniform_instance
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.keywords import PER_SITE
from dadrl_jax.training.config import TrainConfig

# Points, least p and greatest p. Each shape is one compiled program.
_SMALL, _MEDIUM, _FINE, _MANY = (48, 3, 8), (112, 9, 16), (256, 9, 16), (144, 17, 30)
_MIXTURE = (_MEDIUM, _SMALL, _FINE, _MANY, _MEDIUM, _FINE)
_POOL = 4  # times n: the most promising sites of a large problem, from which its samples are drawn
_GAME_STREAM = 2**16  # past the keys that a generator splits off for itself


def generators(config: TrainConfig, problem: Problem | None) -> list[Generator]:
    """The generators that successive batches take in turn."""
    game = game_named(config.game)
    if problem is not None:
        return [_samples_of(problem, game, config.n)]
    if config.instances == "uniform":
        uniform = functools.partial(
            uniform_instance, n=config.n, p=config.p, r=config.r, radius=config.radius
        )
        return [_prepared(game, uniform)]
    mixed = functools.partial(mixed_instance, dense=config.instances == "dense-mixture")
    by_shape = {
        (n, least, most): _prepared(game, functools.partial(mixed, n=n, min_p=least, max_p=most))
        for n, least, most in _MIXTURE
    }
    return [by_shape[shape] for shape in _MIXTURE]


def _samples_of(problem: Problem, game: Game, n: int) -> Generator:
    """The networks get a sample of the problem. A user's game goes on seeing all of it."""
    sample = functools.partial(subsampled_instance, n=max(n, 2 * problem.p))
    source, sites, *_ = stand_in(problem, game, _POOL * n)
    whole: Any = source._whole
    if isinstance(game, BuiltIn) or problem.site_values is not None:
        return functools.partial(sample, source=source)
    in_pool = np.isin(np.arange(problem.num_sites), sites)
    prepare = _prepared(game, lambda key: whole)

    def prepared_sample(key: jax.Array) -> Instance:
        prepared = for_networks(prepare(key))
        return sample(key, source=dataclasses.replace(prepared, allowed=prepared.allowed & in_pool))

    return prepared_sample


def _prepared(game: Game, generate: Generator) -> Generator:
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
