"""The columns that the user named with flags. Each flag is obeyed by the tables that have its column."""

import dataclasses
from collections.abc import Sequence

from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import KEYWORDS
from dadrl_jax.support.options import flag as spelled
from dadrl_jax.support.phrases import quoted

# Each is a number or a column. `site_costs` is only another name for one of them.
SITE_VALUES = tuple(name for name, keyword in KEYWORDS.items() if keyword.per_site and name != "site_costs")
SITE_COLUMNS = ("radius", *SITE_VALUES)
_MAY_BE_NONE = ("weight", "id", "site_id")  # "none" as their column means: use no column


@dataclasses.dataclass(frozen=True, kw_only=True)
class Choices:
    """Each field is a flag. The columns that no flag names are found by their headers."""

    x: str | None = None
    y: str | None = None
    weight: str | None = None
    id: str | None = None
    site_id: str | None = None
    cost: str | None = None
    radius: str | None = None
    capacity: str | None = None
    failure: str | None = None
    site_cost: str | None = None
    site_values: str | None = None

    def __post_init__(self) -> None:
        for flag, header in vars(self).items():
            if not isinstance(header, str | int | None):
                raise InputError(f"{flag} must be the name of a column, not a {type(header).__name__}")
            if isinstance(header, int):  # as a frame's columns may be
                object.__setattr__(self, flag, str(header))
        if (self.x is None) != (self.y is None):
            raise InputError("--x and --y go together: give both or neither")

    def says_none(self, flag: str) -> bool:
        """Whether the user asked for no column."""
        return flag in _MAY_BE_NONE and (getattr(self, flag) or "").lower() == "none"

    def column(self, flag: str, table: Table) -> int | None:
        """The column that `flag` names, if it names one and `table` has it."""
        header = getattr(self, flag)
        found = [] if header is None or self.says_none(flag) else table.find(header)
        if len(found) > 1:
            raise InputError(f"{table.name} has several columns {quoted(header)} for {spelled(flag)}")
        return found[0] if found else None

    def decides(self, flag: str, table: Table) -> bool:
        """Whether `flag` leaves nothing to be guessed in `table`."""
        return self.says_none(flag) or self.column(flag, table) is not None

    def names_an_end(self, table: Table) -> bool:
        """Whether the user said which column of a list of pairs holds the customers, or the sites."""
        return any(self.column(flag, table) is not None for flag in ("id", "site_id"))

    def check(self, **tables: Sequence[Table | None]) -> None:
        """Refuse a flag whose column is in none of the `tables` that would obey it, listed under its name."""
        for flag, header in vars(self).items():
            listed = tables.get("x" if flag == "y" else flag, ())  # --x and --y are obeyed together
            candidates = [table for table in listed if table is not None]
            if header is None or self.says_none(flag) or any(self._obeyed(flag, t) for t in candidates):
                continue
            if not candidates:
                raise InputError(f"{spelled(flag)} names a column, but no input is of a kind that has one")
            lacking = [t for t in candidates if self.column(flag, t) is None]
            if lacking:
                others = "".join(f"; {table.name} has {table.listing()}" for table in lacking[1:])
                raise InputError(
                    f"{lacking[0].name} has no column {quoted(header)} for {spelled(flag)}; "
                    f"it has {lacking[0].listing()}{others}"
                )

    def _obeyed(self, flag: str, table: Table) -> bool:
        flags = ("x", "y") if flag in ("x", "y") else (flag,)
        return all(self.column(each, table) is not None for each in flags)
