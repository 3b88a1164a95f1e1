"""Games and a threat as a user would write them. `plainly` says the same in NumPy, for the oracles."""

import jax.numpy as jnp
import numpy as np
from scipy.spatial.distance import cdist

from dadrl_jax import Game, Threat


def distances(problem):
    table = cdist(problem.site_xy, problem.customer_xy)
    return np.where(table <= (problem.radius or np.inf), table, np.inf)


class PlainCover(Game):
    def value(self, instance, plan, lost):
        standing = (plan >= 0) & ~lost
        return jnp.sum(instance.weights * (instance.cover[plan] & standing[:, None]).any(axis=0))


class Signal(Game):
    """Fractions, from `instance.distances`. It declares all that is true of it."""

    submodular = True

    def value(self, instance, plan, lost):
        standing = (plan >= 0) & ~lost
        return jnp.sum(
            instance.weights * (jnp.exp(-instance.distances[plan]) * standing[:, None]).max(axis=0)
        )

    def plainly(self, problem, sites):
        return np.exp(-distances(problem)[sites]).max(axis=0, initial=0) @ problem.weights


class Interference(Game):
    """Not monotone, and often below zero: a second mast in reach does harm."""

    def value(self, instance, plan, lost):
        masts = (instance.cover[plan] & ((plan >= 0) & ~lost)[:, None]).sum(axis=0)
        return jnp.sum(instance.weights * jnp.where(masts == 1, 1.0, -0.75 * masts - 0.25))

    def plainly(self, problem, sites):
        masts = problem.cover.toarray()[sites].sum(axis=0)
        return problem.weights @ np.where(masts == 1, 1.0, -0.75 * masts - 0.25)


class Blackout(Threat):
    """`site_values` number three districts, and a strike takes all the sites of one."""

    def strikes(self, instance, plan):
        return instance.site_values[plan] == jnp.arange(3)[:, None]

    def plainly(self, problem):
        return [set(np.flatnonzero(problem.site_values == district).tolist()) for district in range(3)]
