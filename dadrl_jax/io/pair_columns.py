"""Whether a distance table lists pairs, and which of its columns hold the two ids and the distance."""

from dadrl_jax.errors import InputError
from dadrl_jax.game.headers import NAMED, match
from dadrl_jax.io.columns import Choices, is_none
from dadrl_jax.io.numerals import to_numbers
from dadrl_jax.io.table import Table

_END_ROLES = ("site", "customer", "end", "id", "name")
_NOT_END_ROLES = ("counter", "lon", "lat", "x", "y")


def is_long(table: Table, choices: Choices) -> bool:
    """Whether `table` lists pairs, and is not a matrix."""
    if choices.cost is not None or _is_bare_list(table):
        return True
    costs = _cost_columns(table)
    if any(column > 0 and match(table.columns[column], "cost") == NAMED for column in costs):
        return True
    # The corner of a matrix may say "distance" too, but its sites are "Site 1" and "Site 2", or names.
    ends = _end_columns(table, costs) if table.headed else []
    numbered = any(letter.isdigit() for column in ends for letter in table.columns[column])
    repeating = any(not table.is_numeric(c) for c in ends) and sum(_repeats(table, c) for c in ends) > 1
    return len(ends) > 1 and (repeating or (bool(costs) and not numbered))


def cost_column(table: Table, choices: Choices) -> int:
    """The column of distances or times."""
    if choices.cost is not None:
        return table.column(choices.cost, "--cost")
    if not table.headed:
        return 2
    taken = _end_columns(table, []) + table.best_for("weight") + chosen_ends(table, choices)
    found = _cost_columns(table) or [c for c in range(len(table.columns) - table.indexed) if c not in taken]
    if len(found) != 1:
        raise InputError(
            f"{table.name}: name the column of distances with --cost; it has {table.listing(found or None)}"
        )
    return found[0]


def chosen_ends(table: Table, choices: Choices) -> list[int]:
    """The columns of ids that the user named, the customers' first."""
    return _chosen(table, choices.id, "--id") + _chosen(table, choices.site_id, "--site-id")


def end_columns(table: Table, choices: Choices, cost: int) -> tuple[int, int]:
    """The columns of customers and of sites; in the table's own order unless the user named one."""
    customer, site = _chosen(table, choices.id, "--id"), _chosen(table, choices.site_id, "--site-id")
    others = [] if customer and site else _end_columns(table, [cost, *customer, *site])
    for roles in _END_ROLES, ("id",):  # ids beside remarks, and then beside names
        if len(customer + others + site) > 2:
            others = [column for column in others if any(match(table.columns[column], r) for r in roles)]
    ends = customer + others + site
    if len(set(ends)) != 2:
        raise InputError(
            f"{table.name}: name the columns of customers and sites with --id and --site-id; "
            f"it has {table.listing()}"
        )
    return ends[0], ends[1]


def _chosen(table: Table, header: str | None, flag: str) -> list[int]:
    return [] if header is None or is_none(header) else [table.column(header, flag)]


def _cost_columns(table: Table) -> list[int]:
    headed = [column for column, name in enumerate(table.columns) if match(name, "cost")]
    return [column for column in headed if table.is_numeric(column)]


def _end_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns that may hold ids: text, or numbers under a header that says so."""

    def may_hold_ids(column: int) -> bool:
        name = table.columns[column]
        if any(match(name, role) for role in _NOT_END_ROLES):
            return False
        says_so = any(match(name, role) for role in _END_ROLES) and not match(name, "weight")
        return says_so or not table.headed or not table.is_numeric(column)

    return [c for c in range(len(table.columns) - table.indexed) if c not in taken and may_hold_ids(c)]


def _is_bare_list(table: Table) -> bool:
    """Whether three columns are like id, id, distance, whatever their headers."""
    if len(table.columns) - table.indexed != 3 or not (_repeats(table, 0) and _repeats(table, 1)):
        return False
    first, second = table.cells[:, :2].T
    few = min(len(set(first)), len(set(second))) <= len(table) / 2
    return not table.is_numeric(1) or (few and len(set(zip(first, second, strict=True))) == len(table))


def _repeats(table: Table, column: int) -> bool:
    """Whether a column has the same text, or the same whole number, more than once."""
    cells = table.cells[:, column]
    if len(set(cells)) == len(cells):
        return False
    return not table.is_numeric(column) or all(value.is_integer() for value in to_numbers(cells[:1000], "."))
