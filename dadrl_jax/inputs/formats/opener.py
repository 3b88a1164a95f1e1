"""A path or a frame as a table. To add a format, write its reader and give its suffix to `READERS`."""

import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dadrl_jax.inputs.formats import delimited, json_tables, layers, raster, workbook
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.notices import is_remembering, once, warn
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Reader: TypeAlias = Callable[[File], Table]

READERS: dict[str, Reader] = {
    **dict.fromkeys((*layers.SUFFIXES, *layers.PARQUET), layers.read),
    **dict.fromkeys(workbook.SUFFIXES, workbook.read),
    **dict.fromkeys(raster.DRIVERS, raster.read),
    **dict.fromkeys((".json", ".geojson", ".jsonl", ".topojson"), json_tables.read),
}
# Any other file is text. These kinds of text have no suffix of their own, or come through a pipe.
_TEXTS: dict[str, Reader] = {
    r"\s*(\{|\[\s*[{\[])": json_tables.read,
    r"(?i)\s*n(cols|rows)\s+\d+\s+n(cols|rows)\s": raster.read,
    r"!table": layers.read,
}


@dataclasses.dataclass(kw_only=True)
class Opener:
    """Opens the inputs of one problem, and remembers the files so that no output replaces one."""

    encoding: str | None = None
    decimal: str | None = None
    _files: list[File] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            named = flag("encoding", str(self.encoding))
            raise InputError(f"{named} is unknown: try utf-8, cp1252, gbk or cp932") from None

    def file(self, source: str | os.PathLike[str]) -> File:
        """In a path, `:NAME` at the end chooses a sheet or a layer."""
        path, part = split_part(os.fspath(source))
        file = once((path, part, self.encoding), lambda: File.open(path, part, self.encoding))
        self._files.append(file)
        return file

    def digests(self) -> dict[Path, str]:
        """The SHA-256 of every file that was opened."""
        return {path: digest for file in self._files for path, digest in file.digests.items()}

    def table(self, source: "Source | File", keyword: str = "customers") -> Table:
        """The cells of `source`, which was given to `keyword`."""
        if isinstance(source, pd.DataFrame):
            table = Table.of_frame(f"the {keyword} frame", source).but(source=id(source))
        elif isinstance(source, File | str | os.PathLike):
            file = source if isinstance(source, File) else self.file(source)
            table = once(file, lambda: reader_of(file)(file))
            if is_remembering():  # a reader of distances converts cells in place
                table = table.but(cells=table.cells.copy())
            table = table.but(path=file.path, source=(file.path.resolve(), file.part))
            file.tell_of_encoding()
        else:
            raise InputError(
                f"{keyword} must be a path or a DataFrame, not {type(source).__name__}; "
                "Problem.from_points and Problem.from_distances take arrays"
            )
        return table.but(decimal=self.decimal, given_as=keyword)

    def warn_of_idle_encoding(self) -> None:
        """One --encoding may serve a mix of files, so those that declare their own are not refused."""
        if self.encoding is not None and not any(file.took_encoding for file in self._files):
            warn(f"{flag('encoding', self.encoding)} changed nothing: every input declares its own encoding")


def reader_of(file: File) -> Reader:
    if file.suffix in READERS:
        return READERS[file.suffix]
    return next((read for start, read in _TEXTS.items() if re.match(start, file.text)), delimited.read)


def split_part(source: str) -> tuple[Path, str | None]:
    """'book.xlsx:Sites' as a path and a part, unless a file has that whole name."""
    source = os.path.expanduser(source)
    path, _, part = source.rpartition(":")
    if os.path.exists(source) or not (os.path.isfile(path) or path.endswith(".gdb")):
        return Path(source), None
    return Path(path), part
