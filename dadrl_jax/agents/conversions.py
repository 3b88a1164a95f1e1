"""From a `Problem` to an `Instance` and back, for a researcher and for validation."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from scipy import sparse

from dadrl_jax.agents.instances import can_play, unpadded_instance, with_whole
from dadrl_jax.core.game import BuiltIn, CoverGame, Game, Instance, check_shapes
from dadrl_jax.core.games.own import Advised
from dadrl_jax.problem.game_names import BUILT_IN
from dadrl_jax.problem.instances import integer_weights
from dadrl_jax.problem.problem import Problem, check_problem
from dadrl_jax.problem.travel import DistanceTable
from dadrl_jax.solvers.routes import AGENTS_PLAY
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.arithmetic import combinations
from dadrl_jax.support.errors import InputError

_MOST_LISTED = 50_000  # attacks on one plan, when a registered game is validated
_CHUNK = 256  # of them, in memory at one time


def true_post(instance: Instance, plan: np.ndarray) -> float:
    """Of an instance of training, on the host. NaN where the replies are too many to list."""
    game, plan = instance.game, np.asarray(plan)
    if not isinstance(game, BuiltIn) or game.reads_distances:
        return _post_by_listing(instance, plan)
    problem = to_problem(dataclasses.replace(instance, unit=None))
    return score(problem, plan[: problem.p]).post


def _post_by_listing(instance: Instance, plan: np.ndarray) -> float:
    exposed = np.flatnonzero((plan >= 0) & ~instance.hardened[plan])
    r = min(int(instance.r), len(exposed))
    if instance.game._count_attacks(len(exposed), r) > _MOST_LISTED:
        return math.nan
    lost = (exposed[combinations(len(exposed), r)][:, :, None] == np.arange(len(plan))).any(axis=1)
    chunks = np.resize(lost, (math.ceil(len(lost) / _CHUNK), _CHUNK, len(plan)))
    return min(float(_values_after(instance, plan, chunk).min()) for chunk in chunks)


@jax.jit
def _values_after(instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
    return jax.vmap(instance.game.value, (None, None, 0))(instance, plan, lost)


def played_by(game: Game, instance: Instance) -> Instance:
    """A researcher's `instance`, for agents that were trained on `game`."""
    check_shapes(instance)
    own = instance.game
    if own == game:
        return instance
    users = type(getattr(own, "given", own))
    if isinstance(own, BuiltIn) or not (
        isinstance(game, CoverGame) or type(getattr(game, "given", None)) is users
    ):
        raise InputError(f"these agents play another game than the instance's, which is {users.__name__}")
    return dataclasses.replace(instance, game=Advised(own, game))


def to_instance(problem: Problem) -> Instance:
    """A problem as arrays on a device, for `Env`, `rewards` and the agents' pure functions.

    Sites and customers keep their numbers, and problems of one size stack under `jax.tree.map`. Fractional
    weights are scaled to integers, and `rewards` and `Env` scale them back.

    Args:
        problem: One of a game that the agents play, with no limits but p and kept or barred sites.

    Returns:
        The instance, whose `game` is the problem's.

    Raises:
        InputError: The problem asks for something that an instance cannot hold.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [5, 0]], p=2, r=1, radius=1.5)
        >>> float(dadrl_jax.rewards(dadrl_jax.to_instance(problem), [0, 2])[0])
        4.0
    """
    check_problem(problem)
    if refused := problem.asks - AGENTS_PLAY:
        raise InputError(f"an Instance cannot hold {min(refused)}, which the agents do not play")
    problem._require_p()
    game: Game | None = next((game for game in BUILT_IN.values() if can_play(game, problem)), None)
    if game is None:
        raise InputError(f"an Instance cannot hold {problem.kind}, which the agents do not play")
    instance, unit = unpadded_instance(problem, game), integer_weights(problem.weights)[1]
    if problem.service.reads_instance:
        instance, unit, game = (
            with_whole(instance, problem, np.arange(problem.num_sites)),
            1.0,
            problem.service.game(),
        )
    scale: Any = np.float32(unit)
    return game._as_seen(jax.device_put(dataclasses.replace(instance, game=game, unit=scale)))


def to_problem(instance: Instance) -> Problem:
    """An instance as a `Problem`, which every method can solve.

    Args:
        instance: One `Instance`. Its sites that are not `allowed` are barred, so all keep their numbers.

    Returns:
        The problem, in which any plan has the values that it has in the instance.

    Raises:
        InputError: This is not one instance.

    Examples:
        >>> import jax
        >>> instance = dadrl_jax.uniform_instance(jax.random.key(0), n=5, p=2, r=1, radius=2.0)
        >>> dadrl_jax.solve(dadrl_jax.to_problem(instance)).objective
        10
    """
    check_shapes(instance)
    game = instance.game
    unit = 1.0 if instance.unit is None else float(instance.unit)
    instance = jax.device_get(instance._whole or instance)
    lists = {"keep": instance.kept, "barred": ~instance.allowed, "hardened": instance.hardened}
    fields: dict[str, Any] = {name: tuple(np.flatnonzero(mask).tolist()) for name, mask in lists.items()}
    fields |= {name: getattr(instance, name).item() for name in ("p", "r", "pre_weight", "post_weight")}
    fields |= {"weights": instance.weights * unit, "cover": sparse.csr_array(instance.cover)}
    if instance.xy.any():
        fields["site_xy"] = instance.xy
    if instance.distances is not None and getattr(game, "reads_distances", True):
        # They stand for the cover, which in the median and for a rival is only what the networks are shown.
        travel = DistanceTable(np.asarray(instance.distances, float))
        fields |= {"_travel": travel, "cover": travel.within(math.inf)}
    if isinstance(game, BuiltIn):
        fields |= game._terms_of(instance, unit)
    else:
        fields.update(game=getattr(game, "given", game), site_values=instance.site_values)
    return Problem(**fields)
