"""Amounts and lists as every output and message words them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_CONTROL_CODES = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029], " ")
# A spreadsheet shows a cell as text, and not as a formula, if it starts with an apostrophe.
_GUARDED_FORMULA = re.compile(r"^'+(?=[=+\-@])")


def amount(value: float) -> str:
    """A weight with its thousands grouped, and about six figures of a fraction."""
    if (value % 1 == 0 or abs(value) >= 1e5) and abs(value) < 1e18:
        return f"{value:,.0f}"
    return f"{value:,.6g}"


def like_amounts(values: Sequence[float], figures: int = 5) -> list[str]:
    """Amounts with the same decimals: as many as give the largest its `figures`, or as they need."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    most = max(figures - 1 - math.floor(math.log10(largest or 1)), 0)
    needed = (d for d in range(most) if all(round(value, d) == round(value, most) for value in values))
    decimals = next(needed, most)
    return [f"{value:,.{decimals}f}" for value in values]


def listed(items: Sequence[str], most: int = 5) -> str:
    """'A, B and C', or the first few and how many more there are."""
    if len(items) > most:
        return some_of(items, most - 1)
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def share(value: float, total: float) -> str:
    """`value` as a percentage of `total`."""
    return f"{value / total if total else 0:.1%}"


def covered(value: float, total: float, unproven: Sequence[float] | None = None) -> str:
    """A covered weight and its share, or the range in which an `unproven` one lies."""
    if unproven:
        return f"unproven: {amount(unproven[0])} to {amount(unproven[1])}"
    return f"{amount(value)} ({share(value, total)})"


def counted(count: int, noun: str) -> str:
    """'1 site' or '2,000 sites'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str) -> str:
    """`text` with line breaks and terminal control codes, which a user's file may hold, as spaces."""
    return text.translate(_CONTROL_CODES)


def clipped(text: str, most: int = 40) -> str:
    """`text` on one line of at most `most` characters."""
    text = " ".join(one_line(text).split())
    return text if len(text) <= most else f"{text[: most - 3]}..."


def quoted(cell: object) -> str:
    """A cell or a name as a message shows it."""
    return f"'{clipped(str(cell))}'"


def some_of(items: Iterable[str], most: int = 12) -> str:
    """The first few of `items`, and how many more there are."""
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def percent_above(bound: float, value: float) -> str:
    """How far `bound` is from `value`. It is rounded up, so that the words are as true as the bound."""
    percent = 100 * abs(bound - value) / abs(value)
    digits = 1 if percent >= 0.1 else 3
    return f"{math.ceil(percent * 10**digits) / 10**digits:g}%"


def as_text(cell: object) -> str:
    """A cell as an id or a name. Spreadsheets store the id 12 as 12.0, and macOS stores é as e and ´."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).encode(errors="replace").decode()  # JSON can hold half of a surrogate pair
    return _GUARDED_FORMULA.sub("", unicodedata.normalize("NFC", text.replace("\0", "")).strip())
