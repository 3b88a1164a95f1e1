"""Cells as people write them: 1,234.5, 1.234,5, $1,250, 52°13'48"N, NA, and River or river."""

import contextlib
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

MARKS = {"point": ".", "comma": ","}
YES = {"1", "true", "t", "yes", "y", "x", "ja", "oui", "si", "sí", "sim", "tak", "да", "是"}
NO = {"", "0", "false", "f", "no", "n", "nein", "nee", "non", "não", "nie", "нет", "否"}
_SAMPLE = 5_000  # cells that stand for the rest
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'", "°": None})
# How programs and statistical offices write that there is no value.
_NO_VALUE = r"na n/a n.a. nan -nan null <null> none nil <na> #n/a #na #null! nodata missing unknown \n"
_NO_VALUE_SIGNS = "? - -- – — . .. ... : *"
_MISSING = frozenset(["", "no data", *_NO_VALUE.split(), *_NO_VALUE_SIGNS.split()])
_USUAL_MISSING = ["", "NA", "NaN", "nan", "NULL", "null", "None", "N/A"]
# Numbers that stand for no value: a census's, GDAL's, and runs of nines.
_NO_DATA = [-1, -32768, -32767, -2147483648, -666666666, -888888888, *(1 - 10**n for n in range(1, 11))]
_HIGH_MARKS = [*(2**bits - 1 for bits in (15, 16, 31, 32)), *(10**n - 1 for n in range(4, 11))]
_FLOAT_MARK = 1e30  # beyond this lie the ends of float32 and float64, in any rounding

_SIGN = "[a-z]{0,2}[$€£¥₹₩₽₺₪₫₦₱฿]"
_CODE = "usd|eur|gbp|chf|cad|aud|nzd|inr|jpy|cny|brl|zar|kes|pln|sek|nok|dkk|zł|kr|kč|元|円"
CURRENCY = re.compile(rf"(?:^|(?<=^-))(?:{_SIGN}\s*|(?:{_CODE})\s+)|\s*(?:{_SIGN}|{_CODE})$", re.I)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # Indian English groups the digits above the thousands in twos.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_ANGLE = re.compile(
    r"""(?P<sign>-)? (?P<degrees>\d+(\.\d+)?) \s*
    (° \s* ((?P<minutes>\d+(\.\d+)?) ['′’] \s* ((?P<seconds>\d+(\.\d+)?) (["”]|′′|'') \s*)?)?)?
    (?P<side>[NSEW])? \s*""",
    re.VERBOSE,
)


def to_number(cell: object, mark: str) -> float:
    """The value of `cell` with `mark` before its decimals, or NaN."""
    text = CURRENCY.sub("", unicodedata.normalize("NFKC", str(cell)).translate(_PLAIN).strip().lower())
    if not isinstance(cell, str):
        mark = "."
    return float(text.translate(_TO_PYTHON[mark])) if _PATTERNS[mark].fullmatch(text) else math.nan


def to_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """`to_number` of every cell, and quick where they are plain or empty."""
    filled = ~pd.Index(cells, dtype=object).isin(_USUAL_MISSING)
    values, cells = np.full(len(cells), np.nan), cells[filled]
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    if "_" not in text and (mark == "." or "." not in text):  # Python would read 1_2 as 12
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            values[filled] = cells if mark == "." else [float(str(c).replace(",", ".")) for c in cells]
            return values
    values[filled] = [to_number(cell, mark) for cell in cells]
    return values


def to_degrees(cell: object) -> float:
    """The value of an angle such as 52°13'48"N or 0.12 W, or NaN."""
    text = unicodedata.normalize("NFKC", str(cell).replace("º", "°")).upper().replace(",", ".")
    if not (found := _ANGLE.fullmatch(text)) or (found["sign"] and found["side"]):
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
    return np.isin(values, _NO_DATA) | (values < -_FLOAT_MARK)


def may_be_no_data(largest: float, in_raster: bool) -> bool:
    """Whether a column's `largest` number is the last of its type, or a run of nines. It may also be true."""
    return largest in _HIGH_MARKS or _FLOAT_MARK < largest < math.inf or (in_raster and largest == 255)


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


def has_fractions(cells: np.ndarray) -> bool:
    """Whether some of `cells` are numbers that are not whole, with either decimal mark."""
    values = (to_numbers(cells[:_SAMPLE], mark) for mark in ".,")
    return any((numbers[np.isfinite(numbers)] % 1).any() for numbers in values)


def is_counter(cells: np.ndarray) -> bool:
    """Whether `cells` count up from 0 or from 1."""
    if len(cells) < 2 or (start := to_number(cells[0], ".")) not in (0, 1):
        return False
    return np.array_equal(to_numbers(cells, "."), start + np.arange(len(cells)))


def are_ids(texts: np.ndarray) -> bool:
    """Whether `texts` are all filled in and different."""
    return len(set(texts) - {""}) == len(texts)


def plain(label: str) -> str:
    """What the ways to type one label have in common."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(". ")
