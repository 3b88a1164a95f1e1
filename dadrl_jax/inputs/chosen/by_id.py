"""Sites that the user picks by id or by name."""

import collections
import difflib
import functools
from collections.abc import Mapping

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteList
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.layout import under_header
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text, quoted, some_of

_MAX_COMPARED = 50_000  # ids searched for one that is spelled like a mistyped one


class SiteFinder:
    """Turns ids, or names that only one site has, into indices. `aliases` outrank both."""

    def __init__(self, sites: Places, aliases: Mapping[str, int | InputError]) -> None:
        self._sites, self._aliases = sites, aliases

    @functools.cached_property
    def _by_id(self) -> dict[str, int]:
        return {site: index for index, site in enumerate(self._sites.ids)}

    @functools.cached_property
    def _by_name(self) -> dict[str, list[str]]:
        by_name = collections.defaultdict(list)
        for site, name in zip(self._sites.ids, self._sites.names, strict=True):
            by_name[name].append(site)
        return dict(by_name)

    def find(self, listed: SiteList) -> tuple[list[int], Reading | None]:
        """The sites in a list of ids, in a string, in a file, or "all"; and any table, row for row."""
        if listed.text == "all" and not self.knows("all"):
            return list(range(len(self._sites))), None
        labels, reading = self._labels(listed), None
        if labels is None:
            reading = self._in_table(listed)
            labels = list(reading.table.texts(*reading.columns("id")))
        sites = [self.index(label, listed.flag) for label in labels]
        for site, times in collections.Counter(sites).items():
            if times > 1:
                raise InputError(
                    f"{listed.flag} has the site {quoted(labels[sites.index(site)])} more than once"
                )
        return sites, reading

    def _labels(self, listed: SiteList) -> list[str] | None:
        """None for a table."""
        if listed.text is not None and self.knows(as_text(listed.text)):
            return [as_text(listed.text)]
        lines = list(listed.lines)
        if lines and all(map(self.knows, lines[1:] or lines)):
            return lines if self.knows(lines[0]) or not _heads_ids(lines[0]) else lines[1:]
        if listed.error is not None:
            raise listed.error
        return list(listed.labels) if listed.grid is None else None

    def knows(self, label: str) -> bool:
        return label in self._aliases or label in self._by_id or label in self._by_name

    def index(self, label: str, flag: str) -> int:
        meaning = self._aliases.get(label, self._by_id.get(label))
        if isinstance(meaning, InputError):
            raise InputError(f"{flag}: {meaning}")
        if meaning is not None:
            return meaning
        namesakes = self._by_name.get(label, [])
        if len(namesakes) == 1:
            return self._by_id[namesakes[0]]
        if namesakes:
            raise InputError(
                f"{flag}: several sites are called {quoted(label)}; give one of the ids {some_of(namesakes)}"
            )
        close = difflib.get_close_matches(label, [*self._by_id, *self._by_name][:_MAX_COMPARED], n=1)
        hint = f"did you mean {quoted(close[0])}?" if close else f"the ids are {some_of(self._by_id, 4)}"
        raise InputError(f"{flag}: no site has the id {quoted(label)}; {hint}")

    def _in_table(self, listed: SiteList) -> Reading:
        """The column that holds the most ids, in the rows marked as open if there is such a mark."""
        assert listed.grid is not None
        table: Table = listed.grid
        for row, cells in enumerate([] if table.headed else table.cells[:MARGIN]):
            if any(self.knows(as_text(cell)) for cell in cells):
                break
            if any(match_any(str(cell), "id", "name", "site", "quantity", "standing") for cell in cells):
                table = under_header(table, row, cells)
                break
        if not table.width:
            raise InputError(f"{table.name} has no column of ids for {listed.flag}")

        def fit(column: int) -> tuple[bool, int, bool]:
            """A count of the rows, or of beds, may happen to equal some sites' ids."""
            header = table.columns[column]
            measures = match_any(header, "counter", "serial", "weight", "quantity")
            eligible = not measures or _heads_ids(header) or table.width == 1
            known = sum(map(self.knows, table.texts(column)))
            return eligible, known, column in table.best_for("id")

        column = max(range(len(table.columns)), key=fit)
        table = listed.marked(table)
        self._warn_of_other_names(table, column, table.texts(column))
        return Reading(table).assign("id", column)

    def _warn_of_other_names(self, table: Table, column: int, labels: np.ndarray) -> None:
        """Stations 1 to 9 need not be sites 1 to 9, and their names may show it."""
        for other in table.best_for("name"):
            rows, names = self._sites.rows_of(labels), table.texts(other)
            if other != column and len(rows) and (rows >= 0).all() and not any(map(self.knows, names)):
                warn(
                    f"{table.name} is matched by {table.listing([column])} alone, "
                    f"so {quoted(names[0])} is taken to be "
                    f"the site {quoted(self._sites.names[rows[0]])}; "
                    "give it coordinates if it is another place"
                )


def _heads_ids(cell: object) -> bool:
    return bool(match_any(str(cell), "id", "name", "site"))
