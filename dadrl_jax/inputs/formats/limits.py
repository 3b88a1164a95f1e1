"""The largest inputs that are read. Each limit is checked before the memory is taken."""

from dadrl_jax.support.errors import InputError

MAX_BYTES = 2**30  # of a file, and of its content once unpacked
MAX_CELLS = 60_000_000  # rows times columns; a cell takes up to 70 bytes while its table is read
_ADVICE = "leave out the columns that are not needed, and distances above the radius"


def check_bytes(name: str, size: int) -> None:
    """Refuse a file of `size` bytes if that is too large."""
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_BYTES // 2**30} GiB: {_ADVICE}")


def check_cells(name: str, rows: int, columns: int) -> None:
    """Refuse a table of this shape if it is too large."""
    if rows * columns > MAX_CELLS:
        shape = f"{rows:,} rows of {columns:,} columns"
        raise InputError(f"{name} has {shape}, and the limit is {MAX_CELLS:,} cells: {_ADVICE}")
