"""The rival's best reply, as a p-median problem: annealed, and then proven."""

import weakref
from typing import Any

import numpy as np

from dadrl_jax.problem.parts import Reply, Service, Stop
from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.solvers.nearest.optimum import Optimum, Task
from dadrl_jax.solvers.nearest.pricing import KERNELS
from dadrl_jax.support import compiled
from dadrl_jax.support.arithmetic import Grid

_SWEEPS = 30  # of the annealer over the rival's sites, before a proof
# Its temperatures, in shares of the demand that one of the rival's sites wins.
_FIRST, _LAST = 0.01, 0.0002

_PLACES: weakref.WeakKeyDictionary[Rival, Any] = (
    weakref.WeakKeyDictionary()
)  # the kernels' index of its lists


def best_reply(service: Service, rival: Rival, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
    """The fast path: anneal the rival's sites, and then prove them."""
    problem = rival.its_problem(rival.remoteness(plan))
    sites = good_reply(rival, problem, np.arange(rival.count), _SWEEPS)
    grid = Grid(int(service.is_whole and rival.keeps_whole))
    best = Optimum(Task(lists=problem, count=rival.count, grid=grid), sites, stop)
    best.prove()
    return rival.reply_with(service, plan, best.plan, None if best.proven else best.bound)


def good_reply(rival: Rival, problem: Lists, start: np.ndarray, sweeps: int, seed: int = 0) -> np.ndarray:
    """By annealing from `start`. It is not proven."""
    kernels = compiled.load(KERNELS)
    if rival not in _PLACES:
        _PLACES[rival] = kernels.places_of(rival.lists)
    share = problem.weights.sum() / (rival.count + rival.problem.p)
    temperatures = share * np.geomspace(_FIRST, _LAST, sweeps * rival.count)
    return kernels.annealed(problem, _PLACES[rival], start, temperatures, seed)
