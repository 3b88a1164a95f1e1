"""One explicit reading of a table: the role of each column. A column with no role is unused."""

import dataclasses
from collections.abc import Mapping

from dadrl_jax.inputs.tables.table import Table


@dataclasses.dataclass(frozen=True)
class Reading:
    """The roles are printed words: "id", "x", "weight", "site", "distance" and so on."""

    table: Table
    roles: Mapping[str, tuple[int, ...]] = dataclasses.field(default_factory=dict)

    def assign(self, role: str, *columns: int | None) -> "Reading":
        """This reading, with `columns` in `role`. With no column, nothing has the role."""
        roles = {**self.roles, role: tuple(column for column in columns if column is not None)}
        return dataclasses.replace(self, roles=roles)

    def on(self, table: Table) -> "Reading":
        """The same roles, on some of the rows."""
        return dataclasses.replace(self, table=table)

    def columns(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.roles.get(role, ())]

    def column(self, role: str) -> int | None:
        return next(iter(self.columns(role)), None)

    @property
    def unused(self) -> list[int]:
        """The columns with no role. A frame's index is not counted as a column."""
        used = set(self.columns(*self.roles))
        return [column for column in range(self.table.width) if column not in used]

    @property
    def spare(self) -> list[int]:
        """The unused columns that --where did not name either."""
        if self.table.is_ours:
            return []
        return [column for column in self.unused if self.table.columns[column] not in self.table.selected_by]

    def describe(self, rows: str, *details: str) -> str:
        """The printed line: what the `rows` are, each role's column, the unused ones, and any remarks."""
        table = self.table
        roles = sorted((role for role in self.roles if self.roles[role]), key=lambda role: role != "id")
        parts = [rows, ", ".join(f"{role} {table.listing(self.roles[role], 6)}" for role in roles), *details]
        if self.spare:
            parts.append(f"unused {table.listing(self.spare, 40)}")
        return f"{table.name}: {'; '.join(filter(None, [*parts, *table.remarks]))}"
