"""Sites that the user picks by id: in a list, or in a file such as a plan that was written earlier."""

import collections
import csv
import difflib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dadrl_jax.errors import InputError, check_format_version
from dadrl_jax.game.headers import match
from dadrl_jax.io.geojson import parse_json
from dadrl_jax.io.layout import under_header
from dadrl_jax.io.phrases import quoted, some_of
from dadrl_jax.io.result import FORMAT_VERSION
from dadrl_jax.io.sources import Opener, split_part
from dadrl_jax.io.table import Table, as_text

Selection: TypeAlias = "str | os.PathLike[str] | Iterable[object]"
_FILE_NAME = re.compile(r"[^,]*\.(csv|tsv|txt|json|geojson|xlsx?|shp|gpkg)", re.I)
_YES, _NO = {"1", "true", "yes", "y", "x"}, {"", "0", "false", "no", "n"}


class SiteFinder:
    """Turns ids, or names that only one site has, into indices."""

    def __init__(self, ids: np.ndarray, names: np.ndarray, opener: Opener) -> None:
        self._opener = opener
        self._by_id = {site: index for index, site in enumerate(ids)}
        self._by_name = collections.defaultdict(list)
        for site, name in zip(ids, names, strict=True):
            self._by_name[name].append(site)

    def find(self, selection: Selection, flag: str) -> list[int]:
        """The sites in a list of ids, in a string of ids between commas, in a file, or "all"."""
        if isinstance(selection, str | os.PathLike):
            labels = self._labels(os.fspath(selection), flag)
        else:
            labels = list(map(as_text, selection if isinstance(selection, Iterable) else [selection]))
        sites = [self._index(label, flag) for label in labels]
        for site, times in collections.Counter(sites).items():
            if times > 1:
                raise InputError(f"{flag} has the site {quoted(labels[sites.index(site)])} more than once")
        return sites

    def _labels(self, text: str, flag: str) -> list[str]:
        if self._knows(as_text(text)):
            return [as_text(text)]
        if text == "all":
            return list(self._by_id)
        path = split_part(text)[0]
        if (os.path.exists(path) and not os.path.isdir(path)) or _FILE_NAME.fullmatch(text):
            return self._in_file(text, path, flag)
        cells = next(csv.reader([text.replace("\n", ",").replace("\r", "")], skipinitialspace=True), [])
        return [label for label in map(as_text, cells) if label]

    def _knows(self, label: str) -> bool:
        return label in self._by_id or label in self._by_name

    def _index(self, label: str, flag: str) -> int:
        if label in self._by_id:
            return self._by_id[label]
        namesakes = self._by_name.get(label, [])
        if len(namesakes) == 1:
            return self._by_id[namesakes[0]]
        if namesakes:
            raise InputError(
                f"{flag}: several sites are called {quoted(label)}; give one of the ids {some_of(namesakes)}"
            )
        close = difflib.get_close_matches(label, [*self._by_id, *self._by_name][:50_000], n=1)
        hint = f"did you mean {quoted(close[0])}?" if close else f"the ids are {some_of(self._by_id, 4)}"
        raise InputError(f"{flag}: no site has the id {quoted(label)}; {hint}")

    def _in_file(self, source: str, path: Path, flag: str) -> list[str]:
        text = self._opener.text(path) or ""
        if text.lstrip().startswith("{") and "sites" in (result := parse_json(source, text)):
            check_format_version(source, result.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
            if not isinstance(result["sites"], list):
                raise InputError(f"{source} is not a result: its sites are not a list")
            return list(map(as_text, result["sites"]))
        lines = [line for line in map(as_text, text.split("\n")) if line]
        if lines and all(map(self._knows, lines[1:] or lines)):
            return lines if self._knows(lines[0]) or not _heads_ids(lines[0]) else lines[1:]
        return self._in_table(self._opener.table(source), flag)

    def _in_table(self, table: Table, flag: str) -> list[str]:
        """The column that holds the most ids, in the rows marked as open if there is such a mark."""
        if not table.headed:
            header = next((row for row, cells in enumerate(table.cells[:50]) if self._is_header(cells)), None)
            table = table if header is None else under_header(table, header, table.cells[header])
        if not table.columns:
            raise InputError(f"{table.name} has no column of ids for {flag}")
        ids = table.best_for("id")
        scores = [(sum(map(self._knows, table.texts(c))), c in ids) for c in range(len(table.columns))]
        labels = table.texts(max(range(len(scores)), key=scores.__getitem__))
        for column in table.find(flag.removeprefix("--"))[:1]:
            marks = [mark.lower() for mark in table.texts(column)]
            if set(marks) <= _YES | _NO:
                labels = labels[[mark in _YES for mark in marks]]
        return list(labels)

    def _is_header(self, cells: np.ndarray) -> bool:
        return any(map(_heads_ids, cells)) and not any(self._knows(as_text(cell)) for cell in cells)


def _heads_ids(cell: object) -> bool:
    return any(match(str(cell), role) for role in ("id", "name", "site"))
