"""A path or a frame as a table, whatever its format."""

import dataclasses
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dadrl_jax.errors import InputError, one_of
from dadrl_jax.io.decoding import decode
from dadrl_jax.io.delimited import read_delimited
from dadrl_jax.io.geojson import read_geojson
from dadrl_jax.io.layers import GIS_SUFFIXES, read_frame, read_layer
from dadrl_jax.io.limits import MAX_BYTES, check_bytes
from dadrl_jax.io.numerals import MARKS
from dadrl_jax.io.table import Table
from dadrl_jax.io.workbook import SIGNATURES, read_workbook

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclasses.dataclass(kw_only=True)
class Opener:
    """Opens the inputs of one problem, and remembers the files so that no output replaces one."""

    encoding: str | None = None
    decimal: str | None = None
    files: list[Path] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal", self.decimal, tuple(MARKS))

    def table(self, source: Source, label: str = "the frame") -> Table:
        """The cells of `source`. In a path, `:NAME` at the end chooses a sheet or a layer."""
        if isinstance(source, pd.DataFrame):
            return dataclasses.replace(read_frame(label, source), decimal=self.decimal)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{label} must be a path or a DataFrame, not {type(source).__name__}; "
                "Problem.from_points and Problem.from_distances take arrays"
            )
        path, part = split_part(os.fspath(source))
        return dataclasses.replace(self._file(path, part), decimal=self.decimal, path=path)

    def text(self, path: Path) -> str | None:
        """The text of a file, or None for a workbook or a GIS file."""
        if path.suffix.lower() in GIS_SUFFIXES or (data := self._bytes(path)).startswith(SIGNATURES):
            return None
        return decode(str(path), data, self.encoding)

    def _file(self, path: Path, part: str | None) -> Table:
        name = str(path)
        if path.suffix.lower() in GIS_SUFFIXES:
            self._bytes(path, 0)
            if path.suffix.lower() == ".shp":
                self.files += [path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS]
            return read_layer(name, path, part, self.encoding)
        data = self._bytes(path)
        if data.startswith(SIGNATURES):
            return read_workbook(name, data, part)
        if part is not None:
            raise InputError(f"{name} has no sheets or layers, so :{part} chooses nothing")
        text = decode(name, data, self.encoding)
        if text.lstrip().startswith("{") or (text and path.suffix.lower() in (".json", ".geojson")):
            return read_geojson(name, text)
        return read_delimited(name, text)

    def _bytes(self, path: Path, most: int = MAX_BYTES + 1) -> bytes:
        try:
            check_bytes(str(path), path.stat().st_size)
            with open(path, "rb") as file:
                data = file.read(most)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        check_bytes(str(path), len(data))  # a pipe has no size until it is read
        self.files.append(path)
        return data


def split_part(source: str) -> tuple[Path, str | None]:
    """'book.xlsx:Sites' as a path and a part, unless a file has that whole name."""
    source = os.path.expanduser(source)
    path, _, part = source.rpartition(":")
    if os.path.exists(source) or not os.path.isfile(path):
        return Path(source), None
    return Path(path), part
