"""Files that hold several tables. Writing ours must not cost the user the others."""

import contextlib
import sqlite3
import tempfile
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from dadrl_jax.inputs.tables.table import OUR_HEADERS
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.phrases import quoted, some_of


def check_workbook(path: Path, sheets: Collection[str]) -> None:
    """A workbook is written whole, since no library puts back all its charts, formats and links."""
    if not _has_content(path):
        return
    try:
        with path.open("rb") as file:
            others = [name for name in CalamineWorkbook.from_filelike(file).sheet_names if name not in sheets]
    except CalamineError as error:
        raise InputError(f"{path} is no workbook that can be read ({error}): remove it first") from None
    if others:
        raise InputError(
            f"{path} has sheets that would be lost, {some_of(map(quoted, others))}: name another file"
        )


def check_geopackage(path: Path, layer: str, is_named: bool) -> None:
    """Refuse a file that is in use, and a `layer` that is not ours, unless it `is_named` by the user."""
    optional("geopandas", "a GeoPackage")
    if not _has_content(path):
        return
    try:
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.execute("SELECT 1 FROM gpkg_contents")
            columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [layer])}
    except sqlite3.Error as error:
        raise InputError(
            f"{path} is no GeoPackage that can be changed ({error}): name another file"
        ) from None
    # SQLite has just cleared any journal that was left over, so one that is there is another program's.
    if any(Path(f"{path.resolve()}-{journal}").exists() for journal in ("wal", "journal")):
        raise InputError(f"{path} is open in another program, whose edits would be lost: close it there")
    if columns and not is_named and OUR_HEADERS.isdisjoint(columns):
        raise InputError(
            f"{path} has a layer {quoted(layer)} of its own: name the layer to write, as in {path}:plan"
        )


def geopackage_with(path: Path, layer: str, frame: Any) -> bytes:
    """The file at `path`, if there is one, with `frame` as this layer."""
    pyogrio = optional("pyogrio", "a GeoPackage")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # of a plane
        draft = Path(folder, "draft.gpkg")
        try:
            if _has_content(path):
                draft.write_bytes(path.read_bytes())
            before = _layers(draft)
            pyogrio.write_dataframe(frame, draft, layer=layer)
            # GDAL starts afresh if it cannot open a file, and is silent if its last step, the index, fails.
            indexed = pyogrio.read_info(draft, layer)["capabilities"]["fast_spatial_filter"]
            whole = indexed and before <= _layers(draft)
        except (OSError, RuntimeError, sqlite3.Error) as error:
            raise InputError(
                f"cannot write {path}, by way of the temporary folder {folder}: {error}"
            ) from None
        if not whole:
            raise InputError(f"cannot write {path}: its draft in the temporary folder {folder} is incomplete")
        return draft.read_bytes()


def _layers(path: Path) -> set[str]:
    if not _has_content(path):
        return set()
    with contextlib.closing(sqlite3.connect(path)) as database:
        return {name for (name,) in database.execute("SELECT lower(table_name) FROM gpkg_contents")}


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
