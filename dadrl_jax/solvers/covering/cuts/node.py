"""A node of the tree, which is a set of plans, and how it is divided: by a site, or by the count in a hub."""

import dataclasses
from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.cuts.layout import Layout
from dadrl_jax.solvers.covering.cuts.program import Row

WHOLE = 1e-6  # how near to 0 or 1 a choice counts as made
NOISE = 2.5e-13  # relative; above the rounding of a sum of weights, and below what `Grid` calls a tie

_HUBS = 256  # of the heaviest customers, whose hubs are considered
_NEARLY = 0.3  # of a site: a hub that holds 1.7 is counted at 2, and one that adds less than this is not new
_LEAST_HARM = 0.1  # in units of about one site's weight; a hub whose loss does less is not worth a branch
_FIRST_GUESS, _GUESS_WEIGHT = 0.1, 0.5  # of a branch's effect, in sites, until some have been seen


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


class Branching:
    """Picks the branch whose two sides have both raised the cost most so far."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        count = layout.choices + len(layout.weights)
        self._effects = np.full((2, count), _FIRST_GUESS * _GUESS_WEIGHT)  # [down or up, choices and hubs]
        self._seen = np.full((2, count), _GUESS_WEIGHT)

    def learn(self, step: Step, cost: float) -> None:
        """Note the `cost` of the node that `step` made."""
        self._effects[int(step.up), step.subject] += max(cost - step.cost, 0) / step.distance
        self._seen[int(step.up), step.subject] += 1

    def by_site(self, node: Node, x: np.ndarray, cost: float) -> list[Node]:
        """`x` must have a fractional choice that `node` leaves free. The last child is visited first."""
        down, up = (self._effects / self._seen)[:, : len(x)]
        promise = np.maximum(down * x, WHOLE) * np.maximum(up * (1 - x), WHOLE)
        choice = int(np.where(np.minimum(x, 1 - x) > WHOLE, promise, -1).argmax())
        chosen = np.arange(len(x)) == choice
        return [
            dataclasses.replace(node, closed=node.closed | chosen, step=Step(choice, False, x[choice], cost)),
            dataclasses.replace(
                node, opened=node.opened | chosen, step=Step(choice, True, 1 - x[choice], cost)
            ),
        ]

    def by_hub(self, node: Node, values: np.ndarray, cost: float) -> list[Node]:
        """Children that count the open sites in reach of one customer; none if no such count would help."""
        layout, x = self._layout, values[self._layout.x]
        support = np.flatnonzero((x > WHOLE) & ~layout.safe)
        covers = x[support, None] * layout.dense[support]
        customers = np.argsort(-layout.weights * covers.any(0), kind="stable")[:_HUBS]
        hubs = layout.dense[support][:, customers].T  # [hubs, support]
        held = hubs @ x[support]
        most = np.floor(held + _NEARLY)
        spare_cover = layout.covered_by @ x - values[layout.y]
        harm = np.maximum(hubs @ covers - spare_cover, 0) @ layout.weights

        # A hub whose facilities a known count already takes in teaches nothing.
        known = np.full(len(hubs), layout.problem.r + 1)
        for count in node.counts:
            within = hubs @ (x * ~count.members)[support] < _NEARLY
            known[within] = np.minimum(known[within], count.most)
        useful = (most < known) & (harm > _LEAST_HARM)
        if not useful.any():
            return []
        # Around a heavy customer the solution cannot dodge the count by moving a facility a little.
        worth = harm * np.sqrt(layout.weights[customers] / np.maximum(np.ceil(held - WHOLE), 1))
        down, up = (self._effects / self._seen)[:, layout.choices + customers]
        hub = np.where(useful, worth * down * up * (most + 1 - held), -1).argmax()
        return self._counted(node, int(customers[hub]), int(most[hub]), held[hub], cost)

    def _counted(self, node: Node, customer: int, most: int, held: float, cost: float) -> list[Node]:
        """The children with more than `most` open sites in the customer's hub, and with no more."""
        layout = self._layout
        members, index = layout.dense[:, customer] & ~layout.safe, layout.choices + customer
        elsewhere = Count(~members, layout.problem.p - most - 1)
        more = node.with_row(Row.of(members, most + 1), elsewhere, Step(index, True, most + 1 - held, cost))
        down = Step(index, False, 1, cost)
        if most == 0:
            return [more, dataclasses.replace(node, closed=node.closed | members, step=down)]
        return [more, node.with_row(Row.of(-1.0 * members, -most), Count(members, most), down)]
