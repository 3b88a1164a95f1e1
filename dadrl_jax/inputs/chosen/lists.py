"""What --open, --keep, --barred and --hardened were given: ids, or a table that may have positions."""

import csv
import dataclasses
import json
import os
import re
from collections.abc import Iterable
from typing import TypeAlias

import pandas as pd

from dadrl_jax.inputs.formats import delimited
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.opener import format_of, split_part
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.layout import with_header
from dadrl_jax.inputs.tables.numerals import NO, YES
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.inputs.tables.where import Where, how_to_choose
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import as_text
from dadrl_jax.support.versions import upgraded

Selection: TypeAlias = "str | os.PathLike[str] | Iterable[object] | pd.DataFrame"
_FILE_NAME = re.compile(r"[^,]*\.([ct]sv|txt|(geo)?json|xlsx?|shp|gpkg|km[lz]|parquet|gpx|gdb|gz|zip)", re.I)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SiteList:
    """One flag's value, opened but not yet understood: that takes the candidates' ids."""

    flag: str
    where: Where
    text: str | None = None  # as typed. It may turn out to be one id, even if it looks like a file's name.
    labels: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()  # of a text file, each of which may be one id with commas in it
    grid: Table | None = None  # a file's cells, before any header is found
    table: Table | None = None  # the same under their header, if they have the form of a table of places
    error: InputError | None = None  # why `text` is no file that can be read, or no table

    @classmethod
    def open(cls, selection: Selection, flag: str, request: Request) -> "SiteList":
        opener, found = request.opener, cls(flag=flag, where=request.where)
        if isinstance(selection, pd.DataFrame):
            grid = opener.table(selection, f"the frame of {flag}")
            return dataclasses.replace(found, grid=grid, table=grid)
        if not isinstance(selection, str | os.PathLike):
            items = selection if isinstance(selection, Iterable) else [selection]
            return dataclasses.replace(found, labels=tuple(map(as_text, items)))
        text = os.fspath(selection)
        path = split_part(text)[0]
        # Unlike pathlib, os.path does not fail on a list of ids that is too long to be a file's name.
        if not ((os.path.exists(path) and not os.path.isdir(path)) or _FILE_NAME.fullmatch(str(path))):
            cells = next(csv.reader([text.replace("\n", ",").replace("\r", "")], skipinitialspace=True), [])
            return dataclasses.replace(found, text=text, labels=_filled(cells))
        found = dataclasses.replace(found, text=text)
        try:
            file = opener.file(text)
            if (sites := _sites_of_result(file)) is not None:
                if "layer" not in file.json:
                    return dataclasses.replace(found, labels=sites)
                file = dataclasses.replace(file, content=json.dumps(file.json["layer"]).encode())
            if format_of(file).read is delimited.read:
                found = dataclasses.replace(found, lines=_filled(file.text.split("\n")))
            found = dataclasses.replace(found, grid=opener.table_in(file))
        except InputError as error:
            return dataclasses.replace(found, error=error)
        return found._with_header()

    def marked(self, table: Table) -> Table:
        """The rows that --where chooses, and that any yes/no column named after the flag marks."""
        table = self.where.rows_of(table)
        if table.is_ours and self.flag != "--hardened":  # the one mark of ours that is named after a flag
            return table
        for column in table.find(self.flag.removeprefix("--"))[:1]:
            marks = pd.Index([mark.lower() for mark in table.texts(column)])
            chosen = table.columns[column] in table.selected_by
            if marks.isin(YES | NO).all() and (marks.isin(YES).any() or not chosen):
                return table.take(marks.isin(YES))
            if marks.isin(YES | NO - {""}).any() and not chosen:
                raise InputError(f"{table.name}: {how_to_choose(table, column, f'the sites of {self.flag}')}")
        return table

    def _with_header(self) -> "SiteList":
        assert self.grid is not None
        if self.grid.width < 2 and self.grid.geometry is None and not self.grid.headed:
            return self
        try:
            return dataclasses.replace(self, table=with_header(self.grid))
        except InputError:  # a list of ids need not have the form of a table
            return self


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
