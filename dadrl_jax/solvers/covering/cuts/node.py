"""A node of the tree: a set of plans, given by fixed choices, counts in hubs and a range of `post`."""

import dataclasses
from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.cuts.program import Row

WHOLE = 1e-6  # how near to 0 or 1 a choice counts as made
NOISE = 2.5e-13  # relative; above the rounding of a sum of weights, and below what `Grid` calls a tie


@dataclasses.dataclass(frozen=True, eq=False)
class Count:
    """A fact: at `most` so many of some choices are open."""

    members: np.ndarray  # bool [choices]
    most: int


class Step(NamedTuple):
    """The branch that made a node, from which the effect of such branches is learned."""

    subject: int  # the choice, or the hub, numbered after the choices
    up: bool
    distance: float  # from the parent's solution
    cost: float  # of the parent


@dataclasses.dataclass(frozen=True, kw_only=True)
class Node:
    opened: np.ndarray  # bool [choices]
    closed: np.ndarray  # bool [choices]
    post_above: float
    post_up_to: float
    rows: tuple[Row, ...] = ()  # of its branches
    facts: frozenset = frozenset()  # those rows, and the counts that they imply
    counts: tuple[Count, ...] = ()
    step: Step | None = None  # None at the root and after a split of `post`

    @property
    def free(self) -> np.ndarray:
        return ~self.opened & ~self.closed

    def allows(self, row: Row) -> bool:
        return row.cap <= self.post_above and row.needs <= self.facts

    def with_row(self, row: Row, count: Count | None = None, step: Step | None = None) -> "Node":
        """The child in which `row` holds, and with it any `count`."""
        fact = object() if count is None else count
        row = dataclasses.replace(row, needs=frozenset([fact]), lasting=True)
        counts = self.counts if count is None else (*self.counts, count)
        return dataclasses.replace(
            self, rows=(*self.rows, row), facts=self.facts | {fact}, counts=counts, step=step
        )

    def split_at(self, post: float) -> list["Node"]:
        """The children with a `post` above this, and up to it."""
        return [
            dataclasses.replace(self, post_above=post, step=None),
            dataclasses.replace(self, post_up_to=post, step=None),
        ]
