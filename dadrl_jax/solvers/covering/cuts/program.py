"""A linear program on HiGHS's dual simplex, whose rows come and go, and whose bounds are checked here."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np

_ITERATIONS = 500  # between two looks at the clock
_MAX_IDLE = 2  # solves in a row that a row may be slack before it leaves
_LEAST_LEAVING = 10  # rows; each removal costs HiGHS a new factorisation
_SLACK = 1e-3  # sites, by which a row must be exceeded to count as idle
_SOLVE_WORK, _ENTRY_WORK = 700, 0.003  # microseconds, roughly: for a solve, and for an entry in an iteration
_SETUP_ITERATIONS = 10  # that a factorisation is worth
_OPTIONS: dict[str, Any] = {
    "presolve": "off",  # it would lose the basis
    "simplex_iteration_limit": _ITERATIONS,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which starts afresh more cheaply when rows change
    "primal_feasibility_tolerance": 1e-9,  # so that one person among millions still decides a tie
}
_ELASTIC_COST = 100  # times the cutoff, so that a row that is short by a hundredth puts the cost above it
_PAST_CUTOFF = 1e-4  # HiGHS goes on this far, so that its multipliers still prove the cutoff when rounded
_ROUNDING = 1e-12  # relative; far above the error of the float64 sums in a row or a certificate


@dataclasses.dataclass(eq=False, slots=True)
class Row:
    """`values @ x[columns] >= least`, with coefficients of about 1 or less."""

    columns: np.ndarray  # int32
    values: np.ndarray
    least: float
    # It holds in the nodes whose `post` is above `cap`, and that have all the facts that it `needs`.
    cap: float = -np.inf
    needs: frozenset = frozenset()
    lasting: bool = False  # it stays though it is slack

    @classmethod
    def of(cls, coefficients: np.ndarray, least: float, **validity: Any) -> "Row":
        """From a coefficient for each of the first columns."""
        columns = np.flatnonzero(coefficients).astype(np.int32)
        return cls(columns, coefficients[columns].astype(np.float64), least, **validity)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """The end of a solve. If it failed or was stopped, there are no `values`, and nothing is proven."""

    values: np.ndarray | None = None  # [columns], optimal
    cost: float = 0.0
    too_costly: bool = False  # proven: no solution costs as little as the cutoff


class Program:
    """Minimise `costs @ x` over the rows, within finite bounds.

    A last, costly column can satisfy any row, so the program always has a solution and a dual one.
    """

    def __init__(self, costs: np.ndarray, cutoff: float) -> None:
        self.rows: list[Row] = []
        self.work = 0.0  # about the microseconds spent, counted and not timed
        self._costs, self._cutoff = costs, cutoff
        self._lower = self._upper = np.zeros(len(costs))
        self._idle = np.zeros(0, np.int64)  # [rows]
        self._solution = highspy.HighsSolution()
        self._highs = highspy.Highs()
        self._highs.silent()
        for name, value in (_OPTIONS | {"objective_bound": cutoff + _PAST_CUTOFF}).items():
            self._highs.setOptionValue(name, value)
        count = len(costs) + 1
        self._highs.addVars(count, np.zeros(count), np.append(self._upper, np.inf))
        self._highs.changeColsCost(
            count, np.arange(count, dtype=np.int32), np.append(costs, _ELASTIC_COST * cutoff)
        )

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper

    def add(self, rows: Sequence[Row]) -> None:
        if not rows:
            return
        sizes = np.array([len(row.columns) + 1 for row in rows], np.int32)
        elastic, one = np.array([len(self._costs)], np.int32), np.ones(1)
        columns = np.concatenate([part for row in rows for part in (row.columns, elastic)])
        values = np.concatenate([part for row in rows for part in (row.values, one)])
        least, most = np.array([row.least for row in rows]), np.full(len(rows), np.inf)
        starts = sizes.cumsum(dtype=np.int32) - sizes
        status = self._highs.addRows(len(rows), least, most, len(columns), starts, columns, values)
        assert status != highspy.HighsStatus.kError
        self.rows += rows
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))

    def retain(self, kept: Sequence[bool]) -> None:
        """Drop the other rows."""
        if not all(kept):
            gone = np.flatnonzero(np.logical_not(kept)).astype(np.int32)
            self._highs.deleteRows(len(gone), gone)
            self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
            self._idle = np.delete(self._idle, gone)

    def solve(self, stop: Callable[[], bool]) -> Outcome:
        statuses = highspy.HighsModelStatus
        for _ in range(2):
            status = self._run()
            while status == statuses.kIterationLimit and not stop():
                status = self._run()
            if status in (statuses.kOptimal, statuses.kObjectiveBound):
                self._solution, cost = self._highs.getSolution(), self._highs.getObjectiveValue()
                if cost > self._cutoff and self.certificate()[0] > self._cutoff:
                    return Outcome(too_costly=True)
                if status == statuses.kOptimal:
                    return Outcome(np.array(self._solution.col_value[:-1]), cost)
            if stop():
                break
            self._highs.clearSolver()  # try once more, from no basis
        return Outcome()

    def certificate(self) -> tuple[float, np.ndarray]:
        """After a solve, a lower bound on the cost and each column's reduced cost, in our own arithmetic.

        Any multipliers of zero or more give a valid bound, so no tolerance or error of HiGHS can spoil it.
        """
        duals = np.array(self._solution.row_dual)
        used = np.flatnonzero((duals > 0) & (duals < np.inf))
        rows, duals = [self.rows[index] for index in used.tolist()], duals[used]
        columns = np.concatenate([np.zeros(0, np.int32), *(row.columns for row in rows)])
        terms = np.concatenate([np.zeros(0), *(row.values for row in rows)])
        terms *= np.repeat(duals, [len(row.columns) for row in rows])
        reduced = self._costs - np.bincount(columns, terms, len(self._costs))
        sides = duals * [row.least for row in rows]
        bound = sides.sum() + np.minimum(reduced * self._lower, reduced * self._upper).sum()
        size = 1 + np.abs(sides).sum() + np.abs(terms) @ self._upper[columns]
        return float(bound - _ROUNDING * size), reduced

    def retire_slack_rows(self) -> None:
        """After a solve, age the rows that it left slack, and drop them once several are old."""
        least = [np.inf if row.lasting else row.least + _SLACK for row in self.rows]
        self._idle = (self._idle + 1) * (np.array(self._solution.row_value) > least)
        young = self._idle <= _MAX_IDLE
        if len(young) - young.sum() > _LEAST_LEAVING:
            self.retain(young.tolist())

    def _run(self) -> highspy.HighsModelStatus:
        self._highs.run()
        iterations = self._highs.getInfoValue("simplex_iteration_count")[1]
        entries = self._highs.getNumNz() + len(self._costs)
        self.work += _SOLVE_WORK + _ENTRY_WORK * entries * (_SETUP_ITERATIONS + iterations)
        return self._highs.getModelStatus()
