"""One worker's part of the tree: depth first, with a linear program and a pool of cuts of its own."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dadrl_jax.problem.parts import Reply
from dadrl_jax.solvers.covering.cuts.layout import Layout
from dadrl_jax.solvers.covering.cuts.node import NOISE, WHOLE, Branching, Node
from dadrl_jax.solvers.covering.cuts.program import Outcome, Program, Row
from dadrl_jax.solvers.covering.cuts.regions import Regions
from dadrl_jax.solvers.covering.cuts.strikes import broken_strikes, strike_cut
from dadrl_jax.solvers.incumbent import objective_grid
from dadrl_jax.solvers.replies.routes import best_reply_to
from dadrl_jax.solvers.scoring import objective

_ROUNDS, _MOST_ROUNDS = 3, 200  # of cuts: in most nodes, and at a root or a whole solution
_STALL_ROUNDS, _STALL_SHARE = 4, 0.1  # cutting ends when so many rounds close less of the gap to p
# A row is added if it is broken by a quarter of the gap to p, within these limits, in sites.
_FINEST, _COARSEST = 1e-8, 0.02
_PRUNED_EFFECT = 0.05  # sites above p, at which a pruned node counts when branches are compared
# `post` is split until its range is this share of the total weight, plus this share of its distance from the
# least `post` of all: far from there, the cuts have strength to spare.
_NARROW, _WIDENING = 0.003, 0.5
_LOWER_PART = 0.4  # of a range that is split, since lower values are harder to rule out


class Worker:
    """Seeks plans whose objective is above `floor`, among the nodes on its `stack`."""

    def __init__(self, layout: Layout, sparse: bool, seed: int, stop: Callable[[], bool]) -> None:
        self.stack: list[Node] = []
        self.floor = -1.0
        self.best_value, self.best_plan = -1.0, np.zeros(0, np.intp)  # among the plans that it has met
        self.nodes = 0
        self._layout, self._problem, self._sparse, self._stop = layout, layout.problem, sparse, stop
        self._grid = objective_grid(layout.problem)
        self._regions, self._branching = Regions(layout, seed), Branching(layout)
        self._program = Program(layout.costs(), layout.problem.p)
        self._program.add(layout.lasting_rows())

    @property
    def work(self) -> float:
        return self._program.work + self._regions.work

    def advance(self, work: float) -> None:
        """Visit nodes for about `work` more. A node that `stop` cuts short goes back on the stack."""
        until = self.work + work
        while self.stack and self.work < until and not self._stop():
            self.nodes += 1
            self.stack += self._children(self.stack.pop())

    def _children(self, node: Node) -> list[Node]:
        """Nodes that hold all of the plans in `node` that are above the floor."""
        p = self._problem.p
        node = dataclasses.replace(node, post_above=max(node.post_above, self._least_post_above()))
        if node.post_above >= node.post_up_to or node.opened.sum() > p or (node.opened & node.closed).any():
            return []
        self._load(node)
        outcome = self._cut(node)
        if self._stop():
            return [node]
        if node.step is not None:
            self._branching.learn(node.step, p + _PRUNED_EFFECT if outcome.too_costly else outcome.cost)
        if outcome.too_costly:
            return []
        if outcome.values is None or outcome.cost > p + _PRUNED_EFFECT:
            return self._halves(node)

        node = self._fixed_by_cost(node)
        self._program.retire_slack_rows()
        x = np.clip(outcome.values[self._layout.x], node.opened, ~node.closed)
        if self._sparse and (children := self._branching.by_hub(node, outcome.values, outcome.cost)):
            return children
        if _is_whole(x):
            return self._without_plan(node, x > 0.5, outcome.values)
        if not self._sparse and (middle := self._middle_post(node, x)) is not None:
            return node.split_at(middle)
        return self._branching.by_site(node, x, outcome.cost)

    def _asked(self) -> float:
        """No objective below this is above the floor."""
        return max(self._grid.to_beat(self.floor), self.floor, 0)

    def _least_post_above(self) -> float:
        """A `post` that every plan above the floor exceeds, since `pre` is at most the total weight."""
        problem, total = self._problem, self._layout.total
        least = max(problem._least_post, 0)
        if problem.post_weight:
            least = max(
                least, (self._asked() - problem.pre_weight * total * (1 + NOISE)) / problem.post_weight
            )
        below = least - NOISE * (least + total or 1)
        return math.ceil(below) - 1 if problem.service.is_whole else below

    def _load(self, node: Node) -> None:
        layout, program, problem = self._layout, self._program, self._problem
        program.retain([node.allows(row) for row in program.rows])
        present = set(program.rows)
        program.add([row for row in node.rows if row not in present])
        lower, upper = np.zeros(layout.columns), np.ones(layout.columns)
        lower[layout.x], upper[layout.x] = node.opened, ~node.closed
        upper[layout.pre] = layout.total / layout.unit
        lower[layout.post] = max(node.post_above + problem.service.is_whole, 0) / layout.unit
        upper[layout.post] = node.post_up_to / layout.unit
        lower[layout.asked] = upper[layout.asked] = self._asked() / objective(
            problem, layout.unit, layout.unit
        )
        program.set_bounds(lower, upper)

    def _cut(self, node: Node) -> Outcome:
        """Solve, and add broken rows, while that pays."""
        layout, is_root = self._layout, node.step is None
        costs: list[float] = []
        while True:
            outcome = self._program.solve(self._stop)
            if outcome.values is None or self._stop():
                return outcome
            costs.append(outcome.cost)
            x, gap = outcome.values[layout.x], self._problem.p - outcome.cost
            if len(costs) > (_MOST_ROUNDS if is_root or _is_whole(x) else _ROUNDS):
                return outcome
            tolerance = min(max(gap / 4, _FINEST), _COARSEST)
            rows = layout.uncovered_rows(outcome.values, tolerance)
            stalled = (
                len(costs) > _STALL_ROUNDS and costs[-1] - costs[-1 - _STALL_ROUNDS] < _STALL_SHARE * gap
            )
            if stalled and not rows and not _is_whole(x):
                return outcome
            if self._sparse:
                rows += layout.dominance_rows(x) + broken_strikes(layout, outcome.values, node, tolerance)
            else:
                rows += self._regions.broken(x, node, is_root)
            if not rows:
                return outcome
            if is_root:
                self._program.retire_slack_rows()
            self._program.add(rows)

    def _fixed_by_cost(self, node: Node) -> Node:
        """`node`, with the choices fixed whose other value would cost more than p."""
        bound, reduced = self._program.certificate()
        reduced = reduced[self._layout.x]
        costly = node.free & (bound + np.abs(reduced) * (1 - NOISE) > self._problem.p)
        opened, closed = costly & (reduced < 0), costly & (reduced > 0)
        return dataclasses.replace(node, opened=node.opened | opened, closed=node.closed | closed)

    def _middle_post(self, node: Node, x: np.ndarray) -> float | None:
        """Where to split `post`, if the solution counts on much more of it than the cuts enforce."""
        problem, layout = self._problem, self._layout
        if not problem.post_weight:
            return None
        pre = layout.true_weights @ np.minimum(layout.covered_by @ x, 1)
        counted_on = min((self._asked() - problem.pre_weight * pre) / problem.post_weight, node.post_up_to)
        enforced = node.post_above + problem.service.is_whole
        width = _NARROW * layout.total + _WIDENING * (node.post_above - self._least_post_above())
        if counted_on - enforced <= width:
            return None
        middle = enforced + _LOWER_PART * (counted_on - enforced)
        return math.floor(middle) if problem.service.is_whole else middle

    def _without_plan(self, node: Node, chosen: np.ndarray, values: np.ndarray) -> list[Node]:
        """Score the plan of the `chosen`, and return what is left of `node` once it is ruled out."""
        layout, problem = self._layout, self._problem
        if not node.free.any() or (scored := self._score(chosen)) is None:
            return self._halves(node)
        plan, reply = scored
        if reply.post_range is not None:
            return [node]
        if self._sparse:
            cut = strike_cut(layout, values, np.isin(layout.site_of, plan[reply.lost]) & ~layout.safe)
            if cut.values @ values[cut.columns] < -_COARSEST:
                return [node.with_row(cut, step=node.step)]

        # These two cuts count sites and not weights, so no tolerance can let the plan come back.
        post = reply.post if problem.service.is_whole else reply.post * (1 + NOISE)
        children = []
        if post < node.post_up_to:  # a higher `post` must withstand this attack
            cut = self._regions.of_uncovered(~layout.dense[plan[~reply.lost]].any(0), post)
            higher = dataclasses.replace(node, post_above=max(post, node.post_above))
            children.append(higher.with_row(cut, step=node.step))
        if post > node.post_above and reply.post >= problem._least_post and problem.pre_weight:
            # With no higher a `post`, a better plan must cover someone else.
            uncovered = ~layout.dense[plan].any(0) & (layout.weights > 0)
            lower = dataclasses.replace(node, post_up_to=min(post, node.post_up_to))
            children.append(lower.with_row(Row.of(layout.covers @ uncovered > 0, 1), step=node.step))
        return children

    def _score(self, chosen: np.ndarray) -> tuple[np.ndarray, Reply] | None:
        """The plan of the `chosen` with its worst case, noted if it is the best; None if it is not valid."""
        layout, problem = self._layout, self._problem
        sites = np.unique(layout.site_of[chosen])
        if len(sites) > problem.p or chosen[problem.num_sites :].sum() > problem.fortify:
            return None
        # More sites never harm, and what rules out the larger plan rules out this one.
        others = np.setdiff1d(np.arange(problem.num_sites), sites)
        plan = np.append(sites, others[: problem.p - len(sites)])
        if np.isin(plan, problem.open).sum() < problem.least_staying or not np.isin(problem.keep, plan).all():
            return None
        exposed = ~layout.safe[plan] & ~np.isin(plan, layout.site_of[chosen & layout.safe])
        reply = best_reply_to(problem, plan, exposed, self._stop)
        value = objective(problem, reply.pre, reply.post)
        if reply.post_range is None and reply.post >= problem._least_post:
            self.floor = max(self.floor, value)
            if value > self.best_value:
                self.best_value, self.best_plan = value, plan
        return plan, reply

    def _halves(self, node: Node) -> list[Node]:
        """Where the program proves nothing, nothing is pruned: the node is halved, down to single plans."""
        if node.free.any():
            return self._branching.by_site(node, np.where(node.free, 0.5, node.opened), self._problem.p)
        self._score(node.opened)
        return [node] if self._stop() else []


def _is_whole(x: np.ndarray) -> bool:
    return bool(np.minimum(x, 1 - x).max() <= WHOLE)
