"""A path or a frame as a table. To add a format, write its reader and give it a line in `FORMATS`."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from dadrl_jax.inputs.formats import delimited, json_tables, layers, parquet, raster, routers, workbook
from dadrl_jax.inputs.formats.decoding import check_encoding
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.frames import read_frame
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.numerals import MARKS
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError, one_of

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Format(NamedTuple):
    recognises: Callable[[File], bool]
    read: Callable[[File], Table]
    has_parts: bool = False  # whether FILE:NAME chooses something


# The first that recognises a file reads it.
FORMATS = (
    Format(layers.recognises, layers.read, has_parts=True),
    Format(workbook.recognises, workbook.read, has_parts=True),
    Format(raster.recognises, raster.read, has_parts=True),
    Format(parquet.recognises, parquet.read),
    Format(routers.recognises, routers.read),
    Format(json_tables.recognises, json_tables.read),
    Format(lambda _: True, delimited.read),
)


@dataclasses.dataclass(kw_only=True)
class Opener:
    """Opens the inputs of one problem, and remembers the files so that no output replaces one."""

    encoding: str | None = None
    decimal: str | None = None
    paths: list[Path] = dataclasses.field(default_factory=list)
    _took_encoding: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal", self.decimal, tuple(MARKS))
        if self.encoding is not None:
            check_encoding(self.encoding)

    def table(self, source: Source, label: str = "the frame") -> Table:
        """The cells of `source`. In a path, `:NAME` at the end chooses a sheet or a layer."""
        if isinstance(source, pd.DataFrame):
            return dataclasses.replace(read_frame(label, source), decimal=self.decimal)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{label} must be a path or a DataFrame, not {type(source).__name__}; "
                "Problem.from_points and Problem.from_distances take arrays"
            )
        return self.table_in(self.file(source))

    def file(self, source: str | os.PathLike[str]) -> File:
        path, part = split_part(os.fspath(source))
        self.paths.append(path)
        if path.suffix.lower() == ".shp":
            self.paths += [path.with_suffix(suffix) for suffix in _SIDECARS]
        return File.open(path, part, self.encoding)

    def table_in(self, file: File) -> Table:
        found = format_of(file)
        if not found.has_parts:
            file.refuse_part()
        table = found.read(file)
        self._took_encoding |= file.took_encoding
        return dataclasses.replace(table, decimal=self.decimal, path=file.path)

    def warn_of_idle_encoding(self) -> None:
        """One --encoding may serve a mix of files, so those that declare their own are not refused."""
        if self.encoding is not None and not self._took_encoding:
            warn(f"--encoding={self.encoding} changed nothing: every input declares its own encoding")


def format_of(file: File) -> Format:
    return next(candidate for candidate in FORMATS if candidate.recognises(file))


def split_part(source: str) -> tuple[Path, str | None]:
    """'book.xlsx:Sites' as a path and a part, unless a file has that whole name."""
    source = os.path.expanduser(source)
    path, _, part = source.rpartition(":")
    if os.path.exists(source) or not (os.path.isfile(path) or path.endswith(".gdb")):
        return Path(source), None
    return Path(path), part
