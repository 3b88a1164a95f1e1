"""The largest inputs that are read. Each limit is checked before the memory is taken."""

from dadrl_jax.support.errors import InputError

MAX_BYTES = 2**30  # of a file, and of its content once unpacked
MAX_CELLS = 60_000_000  # rows times columns; a cell takes up to 70 bytes while its table is read
MAX_PIXELS = 2**31  # of a raster, populated or not; they are read in strips, so this bounds the time


def check_bytes(name: str, size: int) -> None:
    """Refuse a file of `size` bytes if that is too large."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES // 2**30} GiB: "
            "leave out the columns that are not needed, and distances above the radius"
        )


def check_cells(name: str, rows: int, columns: int) -> None:
    """Refuse a table of this shape if it is too large."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells: "
            "leave out the columns that are not needed, and distances above the radius"
        )


def check_pixels(name: str, rows: int, columns: int) -> None:
    """Refuse a raster of this shape if it is too large."""
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"{name} has {rows:,} by {columns:,} cells, and the limit is {MAX_PIXELS:,}: "
            "clip it to the region"
        )
