"""What a researcher gives a run beside its config, and how a resumed run tells that it is still the same."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax

from dadrl_jax.core.generators import (
    Generator,
)
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.routes import STRIKES
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import PER_SITE

LeadersLoss = Callable[[jax.Array, jax.Array], jax.Array]
Optimizer: TypeAlias = optax.GradientTransformation | Callable[[optax.Schedule], optax.GradientTransformation]
Fingerprint = str | list[float] | None

_PROBES = 4  # instances, or steps of an optimizer, by which a function is known
_TOLERANCE = 1e-3  # relative; another device or another JAX rounds differently


@dataclasses.dataclass(frozen=True, eq=False)
class Own:
    """Each is as `train_agents` takes it."""

    problem: Problem | None = None
    instances: Generator | Sequence[Problem] | None = None
    loss: LeadersLoss | None = None
    optimizer: Optimizer | None = None

    def __post_init__(self) -> None:
        if self.problem is not None and self.instances is not None:
            raise InputError("give problem or instances, and not both")
        if not isinstance(self.problem, Problem | None):
            raise InputError(
                "problem must be a Problem; an Instance comes from a function, given as instances"
            )
        if self.instances is not None and not callable(self.instances):
            is_list = isinstance(self.instances, Sequence) and len(self.instances) > 0
            if not is_list or not all(isinstance(each, Problem) for each in self.instances):
                raise InputError(
                    "instances must be a function from a key to an Instance, or a list of problems"
                )
        if self.loss is not None and not callable(self.loss):
            raise InputError("loss must be a function of the rewards and the log-probabilities")
        is_optimizer = isinstance(self.optimizer, optax.GradientTransformation) or callable(self.optimizer)
        if self.optimizer is not None and not is_optimizer:
            raise InputError(
                "optimizer must be one of Optax, or a function that makes one from a learning rate"
            )

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    @property
    def problems(self) -> Sequence[Problem]:
        """Those that were given, either way."""
        if self.problem is not None:
            return [self.problem]
        return self.instances if isinstance(self.instances, Sequence) else []

    def rule(self, rate: optax.Schedule) -> optax.GradientTransformation:
        """Its optimizer, at this `rate` unless it has its own."""
        assert self.optimizer is not None
        rule = self.optimizer(rate) if callable(self.optimizer) else self.optimizer
        if not isinstance(rule, optax.GradientTransformation):
            raise InputError(f"optimizer must make an optimizer of Optax, and made {rule!r}")
        return rule

    def fingerprints(self, samples: int) -> dict[str, Fingerprint]:
        """A function is known by what it gives for fixed arguments, so a new name changes nothing."""
        return {
            "problem": None if self.problem is None else problem_digest(self.problem),
            "own_instances": self._of_instances(),
            "own_loss": None if self.loss is None else _of_loss(self.loss, samples),
            "own_optimizer": None if self.optimizer is None else _of_optimizer(self.rule(lambda count: 0.1)),
        }

    def _of_instances(self) -> Fingerprint:
        if self.instances is None:
            return None
        if callable(self.instances):
            keys = jax.random.split(jax.random.key(0), _PROBES)
            return _summary(jax.jit(jax.vmap(self.instances))(keys))
        digest = hashlib.sha256()
        for problem in self.instances:
            digest.update(problem_digest(problem).encode())
            digest.update(b"" if problem.site_xy is None else problem.site_xy.tobytes())
        return digest.hexdigest()[:16]


def is_same(stored: Any, now: Any) -> bool:
    """Of any two settings or fingerprints."""
    if isinstance(stored, list) and isinstance(now, list):
        return len(stored) == len(now) and np.allclose(stored, now, rtol=_TOLERANCE, atol=0)
    return stored == now


def _of_loss(loss: LeadersLoss, samples: int) -> Fingerprint:
    rng = np.random.default_rng(0)
    rewards = jnp.asarray(rng.uniform(10, 20, (_PROBES, samples)), jnp.float32)
    log_probs = jnp.asarray(rng.uniform(-5, -1, (_PROBES, samples)), jnp.float32)
    if (shape := getattr(jax.eval_shape(loss, rewards[0], log_probs[0]), "shape", None)) != ():
        raise InputError(f"loss must return one number, and returns the shape {shape}")
    return _summary(jax.jit(jax.vmap(jax.value_and_grad(loss, argnums=1)))(rewards, log_probs))


def _of_optimizer(rule: optax.GradientTransformation) -> Fingerprint:
    params, *gradients = jnp.asarray(np.random.default_rng(0).normal(size=(1 + _PROBES, 3, 3)), jnp.float32)

    def step(moments: Any, gradient: jax.Array) -> tuple[Any, Any]:
        return rule.update({"kernel": gradient}, moments, {"kernel": params})[::-1]

    return _summary(jax.lax.scan(step, rule.init({"kernel": params}), jnp.stack(gradients))[1])


def _summary(arrays: Any) -> list[float]:
    """For each array, its size and a sum of its magnitudes in which their places count too."""
    numbers = []
    for array in jax.tree.leaves(arrays):
        values = np.nan_to_num(np.asarray(array, float).ravel(), posinf=0, neginf=0)
        places = np.random.default_rng(0).random(len(values))
        numbers += [len(values), float(np.abs(values) @ places), float(np.maximum(values, 0) @ places[::-1])]
    return numbers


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
    if problem.budget is not None or problem.asks & STRIKES:
        settings += (problem.budget, type(problem.threat).__name__)
        arrays += tuple(
            table for table in problem.follower.for_agents().values() if isinstance(table, np.ndarray)
        )
    content = b"".join(array.astype(float).tobytes() for array in arrays) + repr(settings).encode()
    return hashlib.sha256(content).hexdigest()[:16]
