"""The cheapest plan, with a proof: the p-median problem. It is also a rival's best reply.

Prices bound the cost and rule out most sites. Branch and bound on the rest mostly ends the proof, and
HiGHS takes over where it does not.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.problem.parts import Limit, Stop
from dadrl_jax.problem.services.lists import Lists, step_work
from dadrl_jax.solvers.nearest.pricing import Choose, Priced, costs_paid, relax
from dadrl_jax.support.arithmetic import Grid

_ROOT_STEPS, _NODE_STEPS = 400, 60
# Microseconds, after which HiGHS takes over. It is quick on a small model, and can take many minutes
# on a large one that the tree settles in seconds.
_TREE_WORK_FOR_EACH_PAIR = 500
_MOST_PAIRS = 5_000_000  # in a model for HiGHS
_CLOSED, _FREE, _OPEN = -1, 0, 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class Task:
    """Open `count` sites, or up to so many under `other` limits, which `choose` obeys too."""

    lists: Lists
    count: int
    grid: Grid  # of the total cost
    kept: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()
    other: tuple[Limit, ...] = ()
    choose: Choose | None = None


class _Node(NamedTuple):
    state: np.ndarray  # int8 [sites]
    prices: np.ndarray
    bound: float


class Optimum:
    """The cheapest `plan` so far, its `cost`, and a `bound` below which there is none."""

    def __init__(self, task: Task, plan: np.ndarray, stop: Stop) -> None:
        self._task, self._stop, self._lists = task, stop, task.lists
        self.plan, self.bound = plan, 0.0
        self._paid = costs_paid(task.lists, plan)
        self.cost = float(task.lists.weights @ self._paid)
        self._state = np.zeros(task.lists.num_sites, np.int8)
        self._state[list(task.kept)], self._state[list(task.barred)] = _OPEN, _CLOSED
        self._work = 0.0

    @property
    def proven(self) -> bool:
        return self._rules_out(self.bound)

    def prove(self, work: float = math.inf) -> None:
        """Within about so many microseconds, by counted work."""
        lists, each = self._lists, step_work(self._lists, self._task.count)
        self._work = work
        root = self._relax(self._state, self._paid, int(np.clip(work / each, 2, _ROOT_STEPS)))
        self.bound = min(max(root.bound, 0), self.cost)
        if self._must_end():
            return
        if not self._task.other:
            self._fix(self._state, root)
        # A customer who pays so much more than its price would close the gap alone.
        excess = (self.cost - root.bound) / np.maximum(lists.weights, 1e-300)
        caps = np.minimum(lists.caps, root.prices + 2 * excess)
        useful = (lists.costs < np.repeat(caps, lists.sizes)) & (self._state != _CLOSED)[lists.sites]
        self._lists = lists.where(useful)._replace(caps=caps)
        if not useful.any():  # then every customer pays its cap
            self.bound = self.cost
            return
        if not self._task.other:
            self._branch(
                root, _TREE_WORK_FOR_EACH_PAIR * len(self._lists.sites) if work == math.inf else work
            )
        if work == math.inf and not self._must_end() and len(self._lists.sites) <= _MOST_PAIRS:
            self._on_highs()
            if not self._task.other and not self._must_end():  # its tolerances may leave a gap
                self._branch(root, work)

    def _must_end(self) -> bool:
        return self.proven or self._work <= 0 or self._stop()

    def _rules_out(self, bound: float | np.ndarray) -> Any:
        """Beyond a million millions, the grid's allowance for rounding is more than its step."""
        return -bound <= max(self._task.grid.to_beat(-self.cost), -self.cost)

    def _offer(self, plan: np.ndarray) -> None:
        """It is valued on the whole lists, whose caps are the true ones."""
        allowed = all(row.least <= row.amounts[plan].sum() <= row.most for row in self._task.other)
        if (
            len(plan)
            and allowed
            and (cost := float(self._task.lists.weights @ costs_paid(self._task.lists, plan))) < self.cost
        ):
            self.plan, self.cost = plan, cost

    def _relax(self, state: np.ndarray, prices: np.ndarray, steps: int) -> Priced:
        free, opened = np.flatnonzero(state == _FREE), 1.0 * (state == _OPEN)
        choose = self._task.choose or functools.partial(
            _richest, free, opened, self._task.count - int(opened.sum())
        )
        found = relax(
            self._lists,
            choose,
            prices,
            self.cost,
            steps,
            lambda bound: self._rules_out(bound) or self._stop(),
        )
        self._work -= found.steps * step_work(self._lists, self._task.count)
        if found.cost < self.cost:
            self._offer(found.plan)
        return found

    def _fix(self, state: np.ndarray, priced: Priced) -> None:
        """Settle the sites that no cheaper plan could trade for the richest of the other side."""
        inside, outside = ((state == _FREE) & (priced.shares == side) for side in (1, 0))
        last_in, first_out = (
            priced.profits[inside].min(initial=np.inf),
            priced.profits[outside].max(initial=-np.inf),
        )
        state[outside & self._rules_out(priced.bound + last_in - priced.profits)] = _CLOSED
        state[inside & self._rules_out(priced.bound + priced.profits - first_out)] = _OPEN

    def _branch(self, root: Priced, work: float) -> None:
        """Depth first, on the site that the relaxation is least sure of."""
        stack = [_Node(self._state.copy(), np.minimum(root.prices, self._lists.caps), root.bound)]
        left, self._work = self._work, min(self._work, work)
        while stack and not self._must_end():
            state, prices, bound = stack.pop()
            if self._rules_out(bound):
                continue
            priced = self._relax(state, prices, _NODE_STEPS)
            self._fix(state, priced)
            if self._rules_out(priced.bound):
                continue
            if not len(free := np.flatnonzero(state == _FREE)) or (state == _OPEN).sum() == self._task.count:
                self._offer(np.flatnonzero(state == _OPEN))
                continue
            site = free[np.abs(priced.often[free] - 0.5).argmin()]
            for choice in (_CLOSED, _OPEN):
                child = state.copy()
                child[site] = choice
                if (child != _CLOSED).sum() >= self._task.count:
                    stack.append(_Node(child, priced.prices, max(bound, priced.bound)))
        self.bound = min([self.cost, *(node.bound for node in stack)])
        self._work = left if left == math.inf else 0

    def _on_highs(self) -> None:
        """Columns: whether each site opens, and for each cost in a list, whether its owner pays no more."""
        from dadrl_jax.support import highs  # most proofs never need HiGHS, so they do not wait for it

        lists, task, sites = self._lists, self._task, self._lists.num_sites
        customer = np.repeat(np.arange(len(lists.caps)), lists.sizes)
        is_new = (np.diff(customer, prepend=-1) != 0) | (np.diff(lists.costs, prepend=-1) != 0)
        level, customer, costs = np.cumsum(is_new) - 1, customer[is_new], lists.costs[is_new]
        continues = np.append(customer[1:] == customer[:-1], False)
        steps = np.where(continues, np.roll(costs, -1), lists.caps[customer]) - costs
        reached = sparse.csr_array((np.ones(len(level)), (level, lists.sites)), (len(costs), sites))
        chain = sparse.eye_array(len(costs)) - sparse.diags_array(
            1.0 * continues[:-1], offsets=-1, shape=(len(costs),) * 2
        )
        has_budget = any(row.most < math.inf for row in task.other)
        rows = [
            Limit("p", np.ones(sites), 1 if has_budget else task.count, task.count),
            Limit("open", 1.0 * (self._state == _OPEN), least=(self._state == _OPEN).sum()),
            *task.other,
        ]
        model = highs.Model(
            gain=np.append(np.zeros(sites), lists.weights[customer] * steps),
            matrix=sparse.block_array(
                [[-reached, chain], [np.array([row.amounts for row in rows]), None]], format="csr"
            ),
            row_lower=np.append(np.full(len(costs), -np.inf), [row.least for row in rows]),
            row_upper=np.append(np.zeros(len(costs)), [row.most for row in rows]),
            upper=np.append(self._state != _CLOSED, np.ones(len(costs))),
            binaries=sites,
        )
        outcome = highs.maximise(model, self._stop)
        if outcome.chosen is not None:
            self._offer(np.flatnonzero(outcome.chosen))
        # The model's best plan may cost more than ours, since it lacks the sites that no cheaper plan has.
        most = lists.weights @ lists.caps
        saved = most - self.cost
        ended = outcome.bound <= saved * (1 + highs.TOLERANCE)
        self.bound = self.cost if ended else max(self.bound, most - outcome.bound_beside(saved))


def _richest(free: np.ndarray, opened: np.ndarray, picks: int, profits: np.ndarray) -> np.ndarray:
    shares = opened.copy()
    if picks:
        shares[free[np.argpartition(-profits[free], picks - 1)[:picks]]] = 1
    return shares
