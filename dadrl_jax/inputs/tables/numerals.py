"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import contextlib
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

MARKS = {"point": ".", "comma": ","}
YES, NO = {"1", "true", "yes", "y", "x"}, {"", "0", "false", "no", "n"}
_SAMPLE = 5_000  # cells with a point or a comma that are searched for one that shows which is decimal
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'", "°": None})
# How programs and statistical offices write that there is no value.
_NO_VALUE = r"na n/a n.a. nan -nan null <null> none nil <na> #n/a #na #null! nodata missing unknown \n"
_NO_VALUE_SIGNS = "? - -- – — . .. ... : *"
_MISSING = frozenset(["", "no data", *_NO_VALUE.split(), *_NO_VALUE_SIGNS.split()])
_USUAL_MISSING = ["", "NA", "NaN", "nan", "NULL", "null", "None", "N/A"]
# Numbers that stand for no value: a census's, GDAL's, and runs of nines.
_NO_DATA = [-1, -32768, -32767, -2147483648, -666666666, -888888888, *(1 - 10**n for n in range(1, 11))]
# The largest number of each integer type, and runs of nines. These may also be true.
_HIGH_MARKS = [*(2**bits - 1 for bits in (8, 15, 16, 31, 32)), *(10**n - 1 for n in range(3, 11))]
_NO_DATA_BELOW = -1e30  # the least float32 or float64, in any rounding


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # Indian English groups the digits above the thousands in twos.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANGLE = re.compile(
    r"""(?P<sign>-)? (?P<degrees>\d+(\.\d+)?) \s*
    (° \s* ((?P<minutes>\d+(\.\d+)?) ['′’] \s* ((?P<seconds>\d+(\.\d+)?) (["”]|′′|'') \s*)?)?)?
    (?P<side>[NSEW])? \s*""",
    re.VERBOSE,
)
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def to_number(cell: object, mark: str) -> float:
    """The value of `cell` with `mark` before its decimals, or NaN."""
    text = unicodedata.normalize("NFKC", str(cell)).translate(_PLAIN).strip().lower()
    if not isinstance(cell, str):
        mark = "."
    return float(text.translate(_TO_PYTHON[mark])) if _PATTERNS[mark].fullmatch(text) else math.nan


def to_degrees(cell: object) -> float:
    """The value of an angle such as 52°13'48"N or 0.12 W, or NaN."""
    found = _ANGLE.fullmatch(
        unicodedata.normalize("NFKC", str(cell).replace("º", "°")).upper().replace(",", ".")
    )
    if not found or (found["sign"] and found["side"]):
        return math.nan
    degrees, minutes, seconds = (float(found[part] or 0) for part in ("degrees", "minutes", "seconds"))
    sign = -1 if found["sign"] or found["side"] in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else math.nan


def is_number(cell: object) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return any(not math.isnan(to_number(cell, mark)) for mark in ".,")


def is_missing(cell: object) -> bool:
    """Whether `cell` is empty, or says in words that it has no value."""
    return cell.strip().lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_no_data(values: np.ndarray) -> np.ndarray:
    """Where `values`, which cannot truly be negative, hold a number that stands for none."""
    return np.isin(values, _NO_DATA) | (values < _NO_DATA_BELOW)


def no_data_mark(weights: np.ndarray) -> float:
    """The largest weight, if it is a mark such as 65535 that stands out by its size or its count; or NaN."""
    top = np.nanmax(weights, initial=0)
    second = weights[weights < top].max(initial=0)
    stands_out = top > 2 * second or (weights == top).sum() > 2 * (weights == second).sum()
    is_mark = top in _HIGH_MARKS or -_NO_DATA_BELOW < top < math.inf
    return top if is_mark and second and stands_out else math.nan


def read_column(cells: np.ndarray, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """`to_number` and `is_missing` of every cell, and quick where the only words are the usual ones."""
    filled = ~pd.Index(cells, dtype=object).isin(_USUAL_MISSING)
    values = np.full(len(cells), np.nan)
    values[filled] = to_numbers(cells[filled], mark)
    missing = ~filled
    doubtful = filled & np.isnan(values)
    missing[doubtful] = [is_missing(cell) for cell in cells[doubtful]]
    return values, missing


def to_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """`to_number` of every cell, and quick where they are all plain."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        text = "\n".join(cell for cell in cells if isinstance(cell, str))
        # Python would read 1_2 as 12.
        if "_" not in text and (mark == "." or "." not in text):
            plain = cells if mark == "." else [str(cell).replace(",", ".") for cell in cells]
            return np.asarray(plain, dtype=np.float64)
    return np.array([to_number(cell, mark) for cell in cells])


def decimal_marks(cells: Iterable[object]) -> tuple[set[str], str | None]:
    """The decimal marks that `cells` prove, and the first cell that reads as two different numbers."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    doubtful = None
    for cell in itertools.islice(marked, _SAMPLE):
        possible = {mark for mark in ".," if not math.isnan(to_number(cell, mark))}
        if len(possible) == 1:
            return possible, None
        if possible:
            doubtful = doubtful or cell
    return set(), doubtful
