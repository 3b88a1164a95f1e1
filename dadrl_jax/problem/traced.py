"""A user's game or threat on one problem: known by what it computes, and scored in double precision.

JAX keeps a compiled program for as long as its arguments compare equal. An object's identity would compile
again for each `MyGame()`, and would miss a change to its attributes. So these compare by their traced code,
unless it calls back into Python, whose work no trace shows.
"""

import contextlib
import dataclasses
import functools
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from dadrl_jax.core.game import Game, Instance, Threat
from dadrl_jax.core.games.own import Call, UsersGame, callbacks, is_callback
from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.instances import own_instance
from dadrl_jax.support.errors import InputError

_BATCHES = (1, 8, 64, 1024)  # rows in one call; each size compiles once
_FILLING = 4  # times its rows, up to which a batch is filled with copies
_BATCH_WORK = 50_000  # microseconds of one call at most, which also bounds its memory
_CACHED_WORK = 30  # microseconds of the values that are worked out together, which then stay in the cache
_ELEMENT_WORK = 5e-5  # microseconds for one element of a plain operation, fitted on a CPU
# Operations that a CPU does one element at a time, with how many plain ones an element is worth.
_SLOW = dict.fromkeys(("sort", "top_k"), 1000) | dict.fromkeys(("scatter", "scatter-add", "cumsum"), 40)
_SLOW["gather of single elements"] = 40
_SLOW |= dict.fromkeys(("exp", "log", "pow", "logistic", "tanh", "argmin", "argmax"), 15)
_CALLBACK_WORK = 200  # microseconds to call back into Python, however little is done there


class _Traced:
    """Some functions of an instance, a plan and its lost slots."""

    def __init__(
        self, given: object, problem: ProblemData, functions: dict[str, Callable[..., jax.Array]]
    ) -> None:
        self._label, self._functions = type(given).__name__, functions
        self.instance = own_instance(problem)
        self._arguments = self.instance, *self._plan_and_loss(problem.p)
        self._jaxprs = {name: self._trace(name) for name in functions}
        calls_back = any(any(callbacks(traced.jaxpr.jaxpr)) for traced in self._jaxprs.values())
        if calls_back and _cpu() is None:
            raise InputError(f"{self._label} calls back into Python, which needs cpu among JAX_PLATFORMS")
        # A callback runs on a thread that has no 64-bit types, and code that names 32-bit ones may not mix
        # with them. Either is scored as it is searched.
        self._double = not calls_back
        try:
            scored = self._hold(problem)
        except (TypeError, ValueError):
            self._double = False
            scored = self._hold(problem)
        # Both traces count: constants may differ only in double precision.
        with self._precisely():
            scored_code = _digest_of(scored)
        self._digest = (
            object() if calls_back else (type(given), _digest_of(self._jaxprs.values()), scored_code)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Traced) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def _hold(self, problem: ProblemData) -> list[Any]:
        """Keep the instance on which plans are scored. Returns the functions' traces on it."""
        with self._precisely():
            self._instance = jax.device_put(own_instance(problem, self._double))
            arguments = self._instance, *self._plan_and_loss(problem.p)
            traces = {name: _traced(function, arguments) for name, function in self._functions.items()}
        self._results = {name: traced.out_info for name, traced in traces.items()}
        return list(traces.values())

    @contextlib.contextmanager
    def _precisely(self) -> Iterator[None]:
        """On the CPU if JAX has it, since accelerators are slow in float64."""
        with jax.enable_x64(self._double), jax.default_device(_cpu()):
            yield

    def _trace(self, name: str) -> Any:
        try:
            return _traced(self._functions[name], self._arguments)
        except Exception as error:  # a user's code may raise anything
            reason = str(error).strip().partition("\n")[0]
            raise InputError(
                f"{self._label}.{name} cannot be traced by JAX ({type(error).__name__}: {reason}). "
                "Use jax.numpy, and jnp.where in place of if"
            ) from error

    @staticmethod
    def _plan_and_loss(slots: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(slots, np.int32), np.zeros(slots, bool)

    def _sized(self, plans: np.ndarray) -> Instance:
        """The instance for plans of any size, as an audit has."""
        p: Any = np.int32((plans >= 0).sum(axis=-1).max())
        return dataclasses.replace(self._instance, p=p, max_p=plans.shape[-1])


class TracedGame(_Traced, UsersGame):
    def __init__(self, game: Game, problem: ProblemData) -> None:
        UsersGame.__init__(self, game)
        functions = {
            "value": self.value,
            "value_before": lambda instance, plan, _: self.value_before(instance, plan),
        }
        _Traced.__init__(self, game, problem, functions)
        for name, result in self._results.items():
            if getattr(result, "shape", None) != ():
                raise InputError(f"{self._label}.{name} must return one number, not {result}")
        self.is_whole = not any(
            jnp.issubdtype(result.dtype, jnp.inexact) for result in self._results.values()
        )
        self.work = max(_ELEMENT_WORK * elements(self._jaxprs["value"].jaxpr.jaxpr), 0.05)

    def on_host(self, plans: np.ndarray, lost: np.ndarray | None) -> np.ndarray:
        """float64 [rows]: `value`, or with no `lost`, `value_before`."""
        shape = plans.shape if lost is None else lost.shape
        plans, count = plans.astype(np.int32), shape[0]
        sizes = [size for size in _BATCHES if size * self.work <= _BATCH_WORK and size <= _FILLING * count]
        size = 1 if count == 1 else max(sizes, default=1)
        values, instance = [], self._sized(plans)
        with self._precisely():
            for start in range(0, count, size):
                rows = np.minimum(np.arange(start, start + size), count - 1)
                some = plans if plans.ndim == 1 else plans[rows]
                values.append(_values(self, instance, some, None if lost is None else lost[rows]))
        plans = np.broadcast_to(plans, shape)
        found = np.concatenate(values, dtype=np.float64)[: len(plans)]
        if not np.isfinite(found).all():
            row = np.argmin(np.isfinite(found))
            gone = [] if lost is None else plans[row][lost[row]].tolist()
            raise InputError(
                f"{self._label} values the sites {plans[row].tolist()}, less {gone}, at {found[row]}: "
                "a value must be finite, and distances are infinite beyond the radius"
            )
        return found


class TracedThreat(_Traced, Threat):
    def __init__(self, threat: Threat, problem: ProblemData) -> None:
        self.given, self._strikes = threat, Call(threat.strikes)
        super().__init__(threat, problem, {"strikes": lambda instance, plan, _: self.strikes(instance, plan)})
        result = self._results["strikes"]
        shape: tuple[int, ...] = getattr(result, "shape", ())
        if len(shape) != 2 or shape[1] != problem.p or not shape[0] or result.dtype != bool:
            raise InputError(f"{self._label}.strikes must return bool [strikes, {problem.p}], not {result}")
        self.count = shape[0]

    def strikes(self, instance: Instance, plan: jax.Array) -> jax.Array:
        return self._strikes(instance, plan)

    def on_host(self, plan: np.ndarray) -> np.ndarray:
        with self._precisely():
            return np.asarray(_strikes(self, self._sized(plan), plan.astype(np.int32)))


def _cpu() -> jax.Device | None:
    """None under a problem such as JAX_PLATFORMS=cuda."""
    platforms = jax.config.values["jax_platforms"]
    return None if platforms and "cpu" not in platforms else jax.local_devices(backend="cpu")[0]


def _traced(function: Callable[..., jax.Array], arguments: tuple) -> Any:
    return jax.jit(lambda *given: function(*given)).trace(*arguments)


def _digest_of(traces: Iterable[Any]) -> bytes:
    code = "".join(traced.lower().as_text() for traced in traces)
    return hashlib.sha256(code.encode()).digest()


@functools.partial(jax.jit, static_argnums=0)
def _values(game: TracedGame, instance: Instance, plans: jax.Array, lost: jax.Array | None) -> jax.Array:
    """Of one plan under each loss, or of a plan each."""
    if lost is None:
        value, rows = functools.partial(game.value_before, instance), [plans]
    elif plans.ndim == 1:
        value, rows = functools.partial(game.value, instance, plans), [lost]
    else:
        value, rows = functools.partial(game.value, instance), [plans, lost]
    return jax.lax.map(lambda row: value(*row), rows, batch_size=max(int(_CACHED_WORK / game.work), 1))


@functools.partial(jax.jit, static_argnums=0)
def _strikes(threat: Threat, instance: Instance, plan: jax.Array) -> jax.Array:
    return threat.strikes(instance, plan)


def elements(jaxpr: core.Jaxpr) -> float:
    """A count of a function's work, which unlike a timing is the same on every machine."""
    total = 0.0
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if is_callback(equation):
            total += _CALLBACK_WORK / _ELEMENT_WORK
        if inner := sum(map(elements, core.jaxprs_in_params(equation.params))):
            total += inner * equation.params.get("length", 1)
        # A gather or a slice reads only as much as it writes.
        arrays = equation.outvars + ([] if "gather" in name or "slice" in name else equation.invars)
        if name == "gather" and equation.params["slice_sizes"][-1] == 1:
            name = "gather of single elements"
        if not inner or name in _SLOW:
            total += _SLOW.get(name, 1) * max(
                (math.prod(getattr(array.aval, "shape", ())) for array in arrays), default=0
            )
    return total
