"""What --open, --keep, --barred and --hardened were given, and the sites that its ids or names mean."""

import collections
import csv
import dataclasses
import difflib
import functools
import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import pandas as pd

from dadrl_jax.inputs.formats import delimited
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.opener import reader_of, split_part
from dadrl_jax.inputs.notices import ask, skip_hint
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match_any
from dadrl_jax.inputs.tables.layout import under_header, with_header
from dadrl_jax.inputs.tables.numerals import NO, YES, plain
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, quoted, some_of
from dadrl_jax.support.versions import upgraded

Selection: TypeAlias = "str | os.PathLike[str] | Iterable[object] | pd.DataFrame"
FILE_NAME = re.compile(r"[^,]*\.([ct]sv|txt|(geo)?json|xlsx?|shp|gpkg|km[lz]|parquet|gpx|gdb|gz|zip)", re.I)
_MAX_COMPARED = 50_000  # ids searched for one that is spelled like a mistyped one


@dataclasses.dataclass(frozen=True, kw_only=True)
class SiteList:
    """One value of a keyword, opened but not yet understood: that takes the candidates' ids."""

    keyword: str
    request: Request
    text: str | None = None  # as typed. It may turn out to be one id, even if it looks like a file's name.
    labels: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()  # of a text file, each of which may be one id with commas in it
    grid: Table | None = None  # a file's cells, before any header is found
    table: Table | None = None  # the same under their header, if they have the form of a table of places
    error: InputError | None = None  # why `text` is no file that can be read, or no table

    @classmethod
    def open(cls, selection: Selection, keyword: str, request: Request) -> "SiteList":
        opener, found = request.opener, cls(keyword=keyword, request=request)
        if isinstance(selection, pd.DataFrame):
            grid = opener.table(selection, keyword)
            return dataclasses.replace(found, grid=grid, table=grid)
        if not isinstance(selection, str | os.PathLike):
            items = selection if isinstance(selection, Iterable) else [selection]
            return dataclasses.replace(found, labels=tuple(map(as_text, items)))
        text = os.fspath(selection)
        path, found = split_part(text)[0], dataclasses.replace(found, text=text)
        # Unlike pathlib, os.path does not fail on a list of ids that is too long to be a file's name.
        if not ((os.path.exists(path) and not os.path.isdir(path)) or FILE_NAME.fullmatch(str(path))):
            cells = next(csv.reader([text.replace("\n", ",").replace("\r", "")], skipinitialspace=True), [])
            return dataclasses.replace(found, labels=_filled(cells))
        try:
            file = opener.file(text)
            if (sites := _sites_of_result(file)) is not None:
                if "layer" not in file.json:
                    return dataclasses.replace(found, labels=sites)
                file = dataclasses.replace(file, content=json.dumps(file.json["layer"]).encode())
            if reader_of(file) is delimited.read:
                found = dataclasses.replace(found, lines=_filled(file.text.split("\n")))
            grid = opener.table(file, keyword)
        except InputError as error:
            return dataclasses.replace(found, error=error)
        return dataclasses.replace(found, grid=grid, table=_as_table(grid))

    def marked(self, table: Table) -> Table:
        """The rows that the filters choose, and that any yes/no column named after the keyword marks."""
        table = self.request.where.rows_of(table)
        if table.is_ours and table.find("scenario") and table.find("change"):
            table = _standing_in_one_scenario(table)
        if table.is_ours and self.keyword != "hardened":  # the one mark of ours that is named after a keyword
            return table
        for column in table.find(self.keyword)[:1]:
            words, is_chosen = table.words(column), table.columns[column] in table.selected_by
            if words <= YES | NO and (words & YES or not is_chosen):
                self.request.where.settle(table, table.columns[column])
                return table.take(pd.Index(map(plain, table.texts(column))).isin(YES))
        return table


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

    def find(self, listed: SiteList) -> tuple[list[int], Table | None]:
        """The sites in a list of ids, in a string, in a file, or "all"; and any table, row for row."""
        if listed.text == "all" and not self.knows("all"):
            return list(range(len(self._sites))), None
        labels, table = self._labels(listed), None
        if labels is None:
            table = self._in_table(listed)
            labels = list(table.texts(*table.held("id")))
        sites = [self.index(label, listed.keyword) for label in labels]
        for site, times in collections.Counter(sites).items():
            if times > 1:
                raise InputError(
                    f"{flag(listed.keyword)} has the site {quoted(labels[sites.index(site)])} more than once"
                )
        return sites, table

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

    def index(self, label: str, keyword: str) -> int:
        meaning = self._aliases.get(label, self._by_id.get(label))
        if isinstance(meaning, InputError):
            raise InputError(f"{flag(keyword)}: {meaning}")
        if meaning is not None:
            return meaning
        namesakes = self._by_name.get(label, [])
        if len(namesakes) == 1:
            return self._by_id[namesakes[0]]
        if namesakes:
            raise InputError(
                f"{flag(keyword)}: several sites are called {quoted(label)}; give one of the ids "
                f"{some_of(namesakes)}"
            )
        close = difflib.get_close_matches(label, [*self._by_id, *self._by_name][:_MAX_COMPARED], n=1)
        hint = f"did you mean {quoted(close[0])}?" if close else f"the ids are {some_of(self._by_id, 4)}"
        raise InputError(f"{flag(keyword)}: no site has the id {quoted(label)}; {hint}")

    def _in_table(self, listed: SiteList) -> Table:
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
            raise InputError(f"{table.name} has no column of ids for {flag(listed.keyword)}")

        def fit(column: int) -> tuple[bool, int, bool]:
            """A count of the rows, or of beds, may happen to equal some sites' ids."""
            header = table.columns[column]
            measures = match_any(header, "counter", "serial", "weight", "quantity")
            eligible = not measures or _heads_ids(header) or table.width == 1
            known = sum(map(self.knows, table.texts(column)))
            return eligible, known, column in table.best_for("id")

        column = max(range(len(table.columns)), key=fit)
        table = listed.marked(table).assign("id", column)
        if (blank := table.texts(column) == "").any() and not listed.request.skip:
            ask(f"{table.place(int(blank.argmax()), column)}: the id is empty{skip_hint()}")
        table = table.take(~blank)
        if listed.request.column("site_id", table) != column:
            self._ask_of_other_names(table, column)
        return table

    def _ask_of_other_names(self, table: Table, column: int) -> None:
        """Stations 1 to 9 need not be sites 1 to 9, and their names may show it."""
        labels = table.texts(column)
        rows = self._sites.rows_of(labels)
        is_numbered = len(rows) and (rows >= 0).all() and all(map(str.isdigit, labels))
        for other in table.best_for("name", table.unused) if is_numbered else ():
            if not any(map(self.knows, names := table.texts(other))):
                ask(
                    f"{table.name}: by its id, {quoted(names[0])} is the site "
                    f"{quoted(self._sites.names[rows[0]])}; confirm that with "
                    f"{table.flags('site_id', [column])}, or give the stations coordinates"
                )


def _standing_in_one_scenario(table: Table) -> Table:
    """A study lists the sites of all its scenarios, and those that close."""
    scenario, change = table.find("scenario")[0], table.find("change")[0]
    if len(names := dict.fromkeys(table.texts(scenario))) > 1:
        choice = table.filter(scenario, f"={[*names][-1]}")
        raise InputError(
            f"{table.name} has the sites of {table.showing([scenario])}: choose one as in {choice}"
        )
    closes = table.texts(change) == "closes"
    return table.take(~closes).noting("the sites that close are left out") if closes.any() else table


def _heads_ids(cell: object) -> bool:
    return bool(match_any(str(cell), "id", "name", "site"))


def _as_table(grid: Table) -> Table | None:
    if grid.width < 2 and not grid.headed:
        return None
    try:
        return with_header(grid)
    except InputError:  # a list of ids need not have the form of a table
        return None


def _filled(cells: list[str]) -> tuple[str, ...]:
    return tuple(text for text in map(as_text, cells) if text)


def _sites_of_result(file: File) -> tuple[str, ...] | None:
    """The sites of what `--json` printed; None for any other file."""
    is_json = file.head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    if not is_json or not isinstance(file.json, dict) or "sites" not in file.json:
        return None
    result = upgraded("result", {"format_version": 1} | file.json, file.name)
    if not isinstance(result["sites"], list):
        raise InputError(f"{file.name} is not a result: its sites are not a list")
    return tuple(map(as_text, result["sites"]))
