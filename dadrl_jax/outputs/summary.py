"""Results in words and aligned tables, for the terminal."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.outputs.result import Record
from dadrl_jax.phrases import amount, clipped, counted, covered, some_of

_MAX_NAMED = 8  # customers named among those who lose cover


def solve_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """The plan, its worst loss and the price of its robustness."""
    total, ordinary = result["total_weight"], result["coverage_only"]
    plans = {"This plan": result} | ({"Coverage-only plan": ordinary} if ordinary else {})
    header = ["", "Covered", f"After the worst loss of {result['r']}", "With backup cover"]
    rows = [
        [name, covered(plan["pre"], total), _post(plan, total), covered(plan["backup"], total)]
        for name, plan in plans.items()
    ]
    if not result["r"]:
        header, rows = header[:2] + header[3:], [row[:2] + row[3:] for row in rows]
    lines = [f"Open {counted(result['p'], 'site')}:", "", *_facilities(result), "", *_table(header, rows), ""]
    if ordinary:
        lines += _price(result, ordinary)
    return [*lines, *_who_loses(problem, result["lose_cover"]), _objective(result)]


def audit_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """The worst 1, 2, ... r losses, who loses cover, and how much each facility matters."""
    total = result["total_weight"]
    names = {facility["id"]: clipped(facility["name"], 24) for facility in result["facilities"]}
    rows = [["0", covered(result["pre"], total), "0", ""]] + [
        [
            str(loss["r"]),
            _post(loss, total),
            f"{len(loss['lose_cover']):,}",
            some_of(names[site] for site in loss["attack"]),
        ]
        for loss in result["losses"]
    ]
    return [
        f"{counted(result['p'], 'open site')}, the most needed first:",
        "",
        *_facilities(result),
        "",
        *_table(["Losses", "Still covered", "Customers cut off", "Worst sites to lose"], rows, left=(3,)),
        "",
        *_who_loses(problem, result["lose_cover"]),
        f"With backup cover: {covered(result['backup'], total)}.",
    ]


def sweep_summary(result: Record) -> list[str]:
    """A row for each p and r."""
    total = result["total_weight"]
    rows = [
        [
            str(plan["p"]),
            str(plan["r"]),
            covered(plan["pre"], total),
            _post(plan, total),
            amount(plan["objective"]),
            _proof(plan),
        ]
        for plan in result["plans"]
    ]
    return _table(["p", "r", "Covered", "After the worst loss", "Objective", ""], rows, left=(5,))


def _facilities(result: Record) -> list[str]:
    facilities = sorted(result["facilities"], key=lambda facility: -facility["covers_alone"])
    labels = ["id", "name"] if any(facility["name"] != facility["id"] for facility in facilities) else ["id"]
    roles = {"kept": "kept", "hardened": "hardened", "lost": "in the worst loss"}
    rows = [
        [
            *(clipped(facility[label], 60 if label == "id" else 32) for label in labels),
            amount(facility["covers"]),
            amount(facility["covers_alone"]),
            ", ".join(text for role, text in roles.items() if facility[role]),
        ]
        for facility in facilities
    ]
    header = [*map(str.capitalize, labels), "Covers", "Covers alone", ""]
    return _table(header, rows, left=(*range(len(labels)), len(header) - 1))


def _post(plan: Record, total: float) -> str:
    return covered(plan["post"], total, plan["post_range"])


def _price(result: Record, ordinary: Record) -> list[str]:
    before, after = result["pre"] - ordinary["pre"], result["post"] - ordinary["post"]
    about = "an estimated " if result["post_range"] or ordinary["post_range"] else ""
    lines = [
        f"Price of robustness: this plan covers {_change(before, result)} before the loss, "
        f"and {about}{_change(after, result)} after it."
    ]
    if not ordinary["optimal"]:
        lines.append("The coverage-only plan is the best found, and not proven optimal.")
    return lines


def _change(difference: float, result: Record) -> str:
    if not difference:
        return "as much"
    size = covered(abs(difference), result["total_weight"])
    return f"{size} {'more' if difference > 0 else 'less'}"


def _who_loses(problem: LabelledProblem, ids: list[str]) -> list[str]:
    if not ids:
        return []
    wanted = set(ids)
    customers = np.flatnonzero([customer in wanted for customer in problem.customer_ids])
    heaviest = customers[np.argsort(-problem.weights[customers], kind="stable")]
    names = some_of((clipped(name, 24) for name in problem.customer_names[heaviest]), _MAX_NAMED)
    return [f"The worst loss cuts off {counted(len(ids), 'customer')}: {names}."]


def _objective(result: Record) -> str:
    factor = "" if result["post_weight"] == 1 else f"{result['post_weight']:g} x "
    return f"Objective (before + {factor}after): {amount(result['objective'])}, {_proof(result)}."


def _proof(plan: Record) -> str:
    if plan["post_range"]:
        return "an estimate, since a limit stopped the search for the worst loss"
    if plan["optimal"]:
        return "proven optimal"
    return "not proven optimal" + (
        "" if plan["bound"] is None else f"; no plan is above {amount(plan['bound'])}"
    )


def _table(header: list[str], rows: list[list[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Columns of numbers aligned right, and those in `left` aligned left."""
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        blanks = " " * (widths[column] - _width(cell))
        return cell + blanks if column in left else blanks + cell

    return ["  " + "  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in (header, *rows)]


def _width(text: str) -> int:
    """The terminal cells that `text` takes: two for each East Asian character."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)
