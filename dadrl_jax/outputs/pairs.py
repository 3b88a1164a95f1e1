"""The pairs within the radius, as a list that --distances reads back to the same problem."""

import numpy as np

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.terms import PER_SITE
from dadrl_jax.outputs.layers import cost_header
from dadrl_jax.outputs.spreadsheet import MARK, csv_line


def pairs_file(problem: LabelledProblem) -> str:
    """The first rows name every customer and every site in their order, with no cost if out of reach."""
    of_customers, of_sites = _own_columns(problem)
    customer_cells, site_cells = _cells(problem.customer_ids), _cells(problem.site_ids)
    customer_tails = _tails(of_customers, problem.num_customers)
    site_tails = _tails(of_sites, problem.num_sites)

    def line(customer: int, site: int, cost: float | str) -> str:
        own = customer_tails[customer] + site_tails[site]
        return f"{customer_cells[customer]},{site_cells[site]},{cost}{own}\r\n"

    opening: dict[tuple[int, int], float | str] = {
        (row % problem.num_customers, row % problem.num_sites): "" for row in range(max(problem.cover.shape))
    }
    blocks = [""] * problem.num_sites
    for site, customers, costs in problem._routes.rows(problem._reaches):
        lines = []
        for customer, cost in zip(customers.tolist(), costs.tolist(), strict=True):
            if (customer, site) in opening:
                opening[customer, site] = cost
            else:
                lines.append(line(customer, site, cost))
        blocks[site] = "".join(lines)
    header = csv_line(["customer", "site", cost_header(problem), *of_customers, *of_sites])
    return "".join([MARK, header, *(line(*pair, cost) for pair, cost in opening.items()), *blocks])


def _own_columns(problem: LabelledProblem) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What differs from customer to customer, and from site to site."""
    of_customers = {"weight": problem.weights}
    given = {name: getattr(problem, name) for name in PER_SITE}
    of_sites = {name: values for name, values in given.items() if values is not None}
    if isinstance(reaches := problem._reaches, np.ndarray):
        (of_sites if reaches.shape[1] == 1 else of_customers)["radius"] = reaches.ravel()
    return of_customers, of_sites


def _cells(ids: np.ndarray) -> list[str]:
    return [csv_line([each]).removesuffix("\r\n") for each in ids.tolist()]


def _tails(columns: dict[str, np.ndarray], count: int) -> list[str]:
    """The end of a line, for each customer or for each site."""
    values = [column.tolist() for column in columns.values()]
    return ["".join(f",{column[row]}" for column in values) for row in range(count)]
