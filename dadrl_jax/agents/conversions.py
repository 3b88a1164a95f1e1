"""From a `Problem` to an `Instance` and back, for a researcher and for validation."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from dadrl_jax.agents.instances import game_of, unpadded_instance, with_whole
from dadrl_jax.agents.model import Model
from dadrl_jax.core.game import BuiltIn, CoverGame, Instance, check_shapes, strikes_are_slots, strikes_on
from dadrl_jax.core.games.own import Advised
from dadrl_jax.core.games.rival import RivalGame
from dadrl_jax.problem.instances import integer_weights
from dadrl_jax.problem.problem import Problem, check_problem
from dadrl_jax.problem.travel import DistanceTable
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.arithmetic import combinations
from dadrl_jax.support.errors import InputError

_MOST_LISTED = 50_000  # attacks on one plan, when a registered game is validated
_CHUNK = 256  # of them, in memory at one time


def true_post(instance: Instance, plan: np.ndarray) -> float:
    """Of an instance of training, on the host. NaN where the replies are too many to list."""
    game, plan = instance.game, np.asarray(plan)
    if not isinstance(game, BuiltIn) or game.reads_distances or not strikes_are_slots(instance):
        return _post_by_listing(instance, plan)
    problem = to_problem(dataclasses.replace(instance, unit=None))
    return score(problem, plan[plan >= 0]).post


def _post_by_listing(instance: Instance, plan: np.ndarray) -> float:
    taken, available = map(np.asarray, strikes_on(jax.tree.map(jnp.asarray, instance), jnp.asarray(plan)))
    taken = taken[available]
    r = min(int(instance.r), len(taken))
    if instance.game._count_attacks(len(taken), r) > _MOST_LISTED:
        return math.nan
    lost = taken[combinations(len(taken), r)].any(axis=1)
    chunks = np.resize(lost, (math.ceil(len(lost) / _CHUNK), _CHUNK, len(plan)))
    return min(float(_values_after(instance, plan, chunk).min()) for chunk in chunks)


@jax.jit
def _values_after(instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
    return jax.vmap(instance.game.value, (None, None, 0))(instance, plan, lost)


def played_by(model: Model, instance: Instance) -> Instance:
    """A researcher's `instance`, for agents of this `model`."""
    check_shapes(instance)
    own, game = instance.game, model.played()
    if model.probes:
        if isinstance(own, RivalGame):
            raise InputError("probing agents do not play a rival, who builds: the pair rival does")
        return instance
    if instance.budget is not None or not strikes_are_slots(instance):
        raise InputError(
            f"{model.backbone} agents cannot honour a threat or a budget: the pair universal does"
        )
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
        problem: One of a game that the agents play, with no limits but p, a budget and kept or barred sites.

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
    problem._require_p()
    game = game_of(problem)
    instance, unit = unpadded_instance(problem, game), integer_weights(problem.weights)[1]
    if problem._reads_instance:
        instance = with_whole(instance, problem, np.arange(problem.num_sites))
    if problem.service.reads_instance:
        unit = 1.0
    scale: Any = np.float32(unit)
    return game._as_seen(jax.device_put(dataclasses.replace(instance, unit=scale)))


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
    outer = jax.device_get(instance)
    instance = outer if isinstance(game, BuiltIn) else outer._whole or outer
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
    return Problem(**fields | _threat_and_budget(outer))


def _threat_and_budget(instance: Instance) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if instance.hazards is not None:
        fields["hazards"] = [np.flatnonzero(sites).tolist() for sites in instance.hazards]
    if instance.threat is not None:
        seen = instance._whole or instance
        fields |= {
            "threat": getattr(instance.threat, "given", instance.threat),
            "site_values": seen.site_values,
        }
    if instance.budget is not None:
        fields |= {"budget": instance.budget.item(), "site_costs": instance.site_costs}
    return fields
