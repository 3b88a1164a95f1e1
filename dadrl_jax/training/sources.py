"""Where a run's instances come from."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents.conversions import played_by
from dadrl_jax.agents.instances import NETWORK_SIZE, stacked, stand_in
from dadrl_jax.agents.model import Model
from dadrl_jax.core.game import BuiltIn, CoverGame, Game, Instance, check_shapes, strikes_are_slots
from dadrl_jax.core.games.own import for_networks
from dadrl_jax.core.generators import (
    Generator,
    mixed_instance,
    of_game,
    subsampled_instance,
    uniform_instance,
)
from dadrl_jax.core.probing.family import family
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.training.config import TrainConfig, model_of
from dadrl_jax.training.own import Own

# Points, least p and greatest p. Each shape is one compiled program.
_SMALL, _MEDIUM, _FINE, _MANY = (48, 3, 8), (112, 9, 16), (256, 9, 16), (144, 17, 30)
_MIXTURE = (_MEDIUM, _SMALL, _FINE, _MANY, _MEDIUM, _FINE)
_MOST_PAIRS = 200_000_000  # in a list of problems, where each takes one to five bytes
_ALLOWED = 0.8  # of a problem's sites, in each of its variants
_POOL = 4  # times n: the most promising sites of a large problem, from which its samples are drawn


def generators(config: TrainConfig, own: Own) -> list[Generator]:
    """The generators that successive batches take in turn."""
    game = game_named(config.game)
    model = model_of(config)
    if model.probes and config.game == "cover" and own.problems:
        game = model.game_for(own.problems[0])
    if own.problem is not None and model.probes:
        return [_variants_of(own.problem, game)]
    if own.problem is not None:
        return [_samples_of(own.problem, game, config.n)]
    if own.instances is not None:
        return [
            _from_function(own.instances, game, model)
            if callable(own.instances)
            else _one_of(own.instances, game)
        ]
    if config.instances == "family":
        return family()
    if config.instances == "uniform":
        uniform = functools.partial(
            uniform_instance, n=config.n, p=config.p, r=config.r, radius=config.radius
        )
        return [of_game(game, uniform)]
    mixed = functools.partial(mixed_instance, dense=config.instances == "dense-mixture")
    by_shape = {
        (n, least, most): of_game(game, functools.partial(mixed, n=n, min_p=least, max_p=most))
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
    prepare = of_game(game, lambda key: dataclasses.replace(whole, site_values=None))

    def prepared_sample(key: jax.Array) -> Instance:
        prepared = for_networks(prepare(key))
        return sample(key, source=dataclasses.replace(prepared, allowed=prepared.allowed & in_pool))

    return prepared_sample


def _variants_of(problem: Problem, game: Game) -> Generator:
    """The problem as probing agents see it when they solve it. Each time some of its sites are barred."""
    source = stand_in(problem, game, NETWORK_SIZE, probed=True).instance

    def variant(key: jax.Array) -> Instance:
        spared = jax.random.uniform(key, source.allowed.shape) + source.kept + 2 * source.allowed
        count = jnp.maximum(_ALLOWED * source.allowed.sum(), 2 * source.p)
        return dataclasses.replace(
            source, allowed=source.allowed & (jnp.argsort(jnp.argsort(-spared)) < count)
        )

    return variant


def _from_function(generate: Generator, game: Game, model: Model) -> Generator:
    def shaped(key: jax.Array) -> Instance:
        instance = generate(key)
        check_shapes(instance)
        return instance

    example = jax.eval_shape(shaped, jax.random.key(0))
    if model.probes and game == CoverGame():
        game = played_by(model, example).game
    elif example.budget is not None or not strikes_are_slots(example):
        played_by(model, example)  # which refuses them, unless the agents probe

    def checked(key: jax.Array) -> Instance:
        instance = generate(key)
        if instance.game not in (game, CoverGame()) and type(instance.game) is not type(
            getattr(game, "given", 0)
        ):
            raise InputError("these instances are of another game than the config's")
        return dataclasses.replace(instance, unit=None)

    jax.eval_shape(checked, jax.random.key(0))
    return of_game(game, checked)


def _one_of(problems: Sequence[Problem], game: Game) -> Generator:
    """Each is as likely. All are a part of the compiled program, and so of each device's memory."""
    sites, customers = np.max([problem.cover.shape for problem in problems], axis=0).tolist()
    if (pairs := len(problems) * sites * customers) > _MOST_PAIRS:
        raise InputError(
            f"these problems have {pairs:,} pairs of a site and a customer, and the limit is "
            f"{_MOST_PAIRS:,}: give fewer, or a function that makes them"
        )
    instances = stacked(problems, game)

    def generate(key: jax.Array) -> Instance:
        row = jax.random.randint(key, (), 0, len(problems))
        return game._as_seen(jax.tree.map(lambda rows: jnp.asarray(rows)[row], instances))

    return generate
