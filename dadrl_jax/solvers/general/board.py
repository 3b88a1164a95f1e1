"""Any problem as the arrays that the general search reads."""

from typing import Any

import numpy as np

from dadrl_jax.games.device import exact_instance
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.instance import Instance
from dadrl_jax.solvers.general.chains import Board

_NEIGHBOURS = 32  # for each site, at ranks of likeness that are evenly spaced on a logarithmic scale
_PROFILE = 1024  # customers by which sites are compared, at most
_BLOCK = 1024  # sites that are compared with all others at one time


def board_of(problem: Problem) -> Board:
    rules = problem._rules
    instance, unit = exact_instance(problem)
    amounts = np.reshape([limit.amounts for limit in rules.limits], (-1, problem.num_sites))
    arrays: dict[str, Any] = {
        "least_post": np.float32(problem._least_post / unit),
        "amounts": np.pad(amounts, ((0, 0), (0, 1))).astype(np.float32),
        "least": np.array([limit.least for limit in rules.limits], np.float32),
        "most": np.array([limit.most for limit in rules.limits], np.float32),
        "neighbours": _neighbours(instance),
    }
    return Board(
        **arrays,
        instance=instance,
        replies=rules.threat.on_device(rules.service.game()),
        # A kept site never leaves, but it may trade slots with a fortified one.
        movable=problem.p if problem.fortify else problem.p - len(problem.keep),
        shielded=problem.fortify,
        post_is_pre=not problem.has_losses and rules.service.before_is_unharmed,
    )


def _neighbours(instance: Instance) -> np.ndarray:
    """int32 [sites, any]: sites that may open, and that reach the same customers from about as far."""
    step = -(-instance.cover.shape[1] // _PROFILE)
    profiles = np.asarray(instance.cover)[:, ::step].astype(np.float32)
    if instance.distances is not None:
        distances = np.where(profiles, np.asarray(instance.distances)[:, ::step], 0)
        profiles *= 1 - distances / (2 * distances.max() or 1)  # the farthest in reach count half
    usable = np.flatnonzero(instance.allowed)
    places = np.arange(_NEIGHBOURS)
    farthest = max(min(len(usable) - 1, _NEIGHBOURS), len(usable) // 8)
    ranks = np.minimum(np.rint(max(farthest, 1) ** ((places + 1) / _NEIGHBOURS)), len(usable) - 1).astype(int)
    ranks = np.maximum(ranks, np.minimum(places // 2 + 1, farthest))
    others = profiles[usable]
    sizes = (others**2).sum(axis=1)
    blocks = []
    for start in range(0, len(profiles), _BLOCK):
        unlikeness = sizes - 2 * profiles[start : start + _BLOCK] @ others.T
        blocks.append(
            usable[np.argsort(unlikeness, axis=1, kind="stable")[:, np.minimum(ranks, len(usable) - 1)]]
        )
    return np.concatenate(blocks).astype(np.int32)
