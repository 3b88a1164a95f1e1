"""Parquet and GeoParquet, through Arrow."""

import io

import pandas as pd

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.frames import read_stored_frame
from dadrl_jax.inputs.formats.limits import check_bytes, check_cells
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError, optional


def recognises(file: File) -> bool:
    return file.head.startswith(b"PAR1\x15") or file.suffix in (".parquet", ".geoparquet")


def read_frame(file: File) -> pd.DataFrame:
    arrow, parquet = optional("pyarrow", file.name), optional("pyarrow.parquet", file.name)
    try:
        about = parquet.read_metadata(io.BytesIO(file.data))
        check_cells(file.name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_bytes(f"{file.name}, once unpacked,", unpacked)
        library = optional("geopandas", file.name) if b"geo" in (about.metadata or {}) else pd
        return library.read_parquet(io.BytesIO(file.data))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{file.name} is not a Parquet file that can be read: {error}") from None


def read(file: File) -> Table:
    frame = read_frame(file)
    # pandas keeps a table's ids, or a matrix's, in its index.
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind == "i"
    if not counts_rows:
        single = frame.index.nlevels == 1
        names = [name or ("id" if single else f"level {n}") for n, name in enumerate(frame.index.names)]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return read_stored_frame(file.name, frame)
