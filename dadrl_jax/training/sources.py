"""Where a run's instances come from."""

import functools
import hashlib
from collections.abc import Callable

import jax

from dadrl_jax.game.generators import mixed_instance, subsampled_instance, uniform_instance
from dadrl_jax.game.instance import Instance, to_instance
from dadrl_jax.game.problem import Problem
from dadrl_jax.game.shrink import shrink
from dadrl_jax.training.config import TrainConfig

Generator = Callable[[jax.Array], Instance]

# Points, least p and greatest p. Each shape is one compiled program.
_SMALL, _MEDIUM, _FINE, _MANY = (48, 3, 8), (112, 9, 16), (256, 9, 16), (144, 17, 30)
_MIXTURE = (_MEDIUM, _SMALL, _FINE, _MANY, _MEDIUM, _FINE)


def generators(config: TrainConfig, problem: Problem | None) -> list[Generator]:
    """The generators that successive batches take in turn."""
    if problem is not None:
        source = to_instance(shrink(problem, 4 * config.n)[0])
        return [functools.partial(subsampled_instance, source=source, n=max(config.n, 2 * problem.p))]
    if config.instances == "mixture":
        shapes = {s: functools.partial(mixed_instance, n=s[0], min_p=s[1], max_p=s[2]) for s in _MIXTURE}
        return [shapes[shape] for shape in _MIXTURE]
    return [functools.partial(uniform_instance, n=config.n, p=config.p, r=config.r, radius=config.radius)]


def problem_digest(problem: Problem) -> str:
    """Tells a resumed run whether it was given the same problem."""
    arrays = problem.cover.indptr, problem.cover.indices, problem.weights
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
