"""The columns of the linear program, and the rows that hold in every node.

The program asks how few sites could reach an objective. A node that needs more than p holds no such plan.
"""

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import site_mask
from dadrl_jax.solvers.covering.cuts.program import Row
from dadrl_jax.solvers.covering.proof.reduction import Reduced

_MOST_UNCOVERED = 40  # rows of customers that join the program at once, or a quarter of those violated
_OUT_OF_ORDER = 0.1  # of a site


class Layout:
    """Columns: x for each choice, y for each customer, then `pre`, `post` and the objective asked for.

    A choice is a site, or where sites may be fortified, a fortified site. Weights are in `unit`s.
    """

    def __init__(self, reduced: Reduced) -> None:
        problem = self.problem = reduced.problem
        hardened = site_mask(problem, problem.hardened)
        fortifiable = np.flatnonzero(~hardened & (problem.fortify > 0))
        self.site_of = np.append(np.arange(problem.num_sites), fortifiable)  # [choices]
        self.safe = np.append(hardened, np.ones(len(fortifiable), bool))  # [choices]: it cannot be lost
        self.covers = sparse.csr_array(problem.cover[self.site_of], dtype=np.float64)  # [choices, customers]
        self.covered_by = self.covers.T.tocsr()
        self.dense = self.covers.astype(bool).toarray()
        self.true_weights = problem.weights * (np.diff(self.covered_by.indptr) > 0)
        self.total = float(self.true_weights.sum())
        # About what one site adds, so that a unit of any row is worth about as much as a unit of the cost.
        self.unit = self.total / problem.p or 1.0
        self.weights = self.true_weights / self.unit

        self.choices = len(self.site_of)
        self.x, self.y = slice(self.choices), slice(self.choices, self.choices + problem.num_customers)
        self.pre, self.post, self.asked = range(self.y.stop, self.y.stop + 3)
        self.columns = self.asked + 1
        # A site that is fortified may be better than one that dominates it.
        order = np.zeros((0, 0)) if reduced.dominates is None or problem.fortify else reduced.dominates
        self._dominant, self._dominated = np.nonzero(order)
        self._customer_rows: dict[int, Row] = {}

    def costs(self) -> np.ndarray:
        return (np.arange(self.columns) < self.choices).astype(np.float64)

    def lasting_rows(self) -> list[Row]:
        problem = self.problem
        both = problem.pre_weight + problem.post_weight
        pre, post, objective = np.zeros((3, self.columns))
        pre[self.y], pre[self.pre] = self.weights, -1
        post[[self.pre, self.post]] = 1, -1
        objective[[self.pre, self.post]] = problem.pre_weight / both, problem.post_weight / both
        objective[self.asked] = -1
        limits: list[tuple[np.ndarray, int]] = [(pre, 0), (post, 0), (objective, 0)]
        if problem.least_staying:
            limits.append((site_mask(problem, problem.open)[self.site_of], problem.least_staying))
        if problem.fortify:
            limits.append((-1.0 * (np.arange(self.choices) >= problem.num_sites), -problem.fortify))
            limits += [(self.site_of == site, 1) for site in problem.keep]
            # Elsewhere a site that is chosen twice merely wastes one of the p.
            limits += [(-1.0 * (self.site_of == site), -1) for site in problem.open]
        return [Row.of(coefficients, least, lasting=True) for coefficients, least in limits]

    def uncovered_rows(self, values: np.ndarray, tolerance: float) -> list[Row]:
        """`y <= x(its sites)` for the customers who gain most by breaking it. Most never need their row."""
        excess = values[self.y] - self.covered_by @ values[self.x]
        violated = np.flatnonzero((excess > tolerance) & (self.weights > 0))
        worst = violated[np.argsort(-(excess * self.weights)[violated], kind="stable")]
        count = max(_MOST_UNCOVERED, len(worst) // 4)
        return [self._customer_row(customer) for customer in worst[:count].tolist()]

    def dominance_rows(self, x: np.ndarray) -> list[Row]:
        """`x(a) >= x(b)` where a dominates b, so that plans of like sites are not all visited."""
        broken = np.flatnonzero(x[self._dominated] - x[self._dominant] > _OUT_OF_ORDER)
        broken = broken[np.unique(self._dominated[broken], return_index=True)[1]]
        pairs = np.column_stack([self._dominant[broken], self._dominated[broken]]).astype(np.int32)
        return [Row(pair, np.array([1.0, -1.0]), 0.0) for pair in pairs]

    def choices_of(self, customer: int) -> np.ndarray:
        start, end = self.covered_by.indptr[customer : customer + 2]
        return self.covered_by.indices[start:end]

    def _customer_row(self, customer: int) -> Row:
        if customer not in self._customer_rows:
            columns = np.append(self.choices_of(customer), self.y.start + customer).astype(np.int32)
            self._customer_rows[customer] = Row(columns, np.where(columns < self.choices, 1.0, -1.0), 0.0)
        return self._customer_rows[customer]
