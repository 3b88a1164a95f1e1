"""Rows whose status says that routing failed. Their cost is often 0, which would read as covered."""

import re

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.model.axes import split_words
from dadrl_jax.support.phrases import counted, quoted, some_of

_SUCCESS = re.compile(r"ok|success(ful)?|succeeded|found|routed|solved|valid|200|route.exists")
_FAILURE = re.compile(
    r"zero.results|not.found|no.?(route|path|segment)|unreachable|fail|(?<!no.)error|time.?out|denied"
    r"|exceeded|over.query"
)
_YES = ("true", "yes", "1")
_NO = ("", "false", "no", "0", "none", "null", "na", "no error")
_MAX_STATUSES = 12  # a column with more values than this is free text, unless its header says otherwise


def failed_rows(reading: Reading) -> tuple[Reading, np.ndarray]:
    """The reading with any columns of statuses, and bool [rows] where one says that routing failed."""
    table = reading.table
    failed, columns = np.zeros(len(table), bool), []
    for column in reading.unused:
        if not (rows := _failures_in(reading, column)).any():
            continue
        statuses = some_of(map(quoted, dict.fromkeys(table.cells[rows, column])), 3)
        count = counted(int(rows.sum()), "row")
        warn(f"{table.name}: by their status, {count} had no route: {table.listing([column])} is {statuses}")
        failed |= rows
        columns.append(column)
    return reading.assign("status", *columns), failed


def _failures_in(reading: Reading, column: int) -> np.ndarray:
    table = reading.table
    header, none = table.columns[column], np.zeros(len(table), bool)
    headed = match(header, "status")
    if not headed and (not table.is_text(column) or match(header, "name")):
        return none
    codes, statuses = pd.factorize(table.texts(column))
    if not headed and len(statuses) > _MAX_STATUSES:
        return none
    costs = table.values(reading.columns("distance")[0])[0]
    costless = np.bincount(codes, costs != 0, len(statuses)) == 0
    return _mean_failure(header, [" ".join(split_words(status)) for status in statuses], costless)[codes]


def _mean_failure(header: str, statuses: list[str], costless: np.ndarray) -> np.ndarray:
    """Which of a column's `statuses` mean failure. `costless` marks those whose rows all cost 0."""
    bad = np.array([bool(_FAILURE.search(status)) for status in statuses])
    good = np.array([bool(_SUCCESS.fullmatch(status)) for status in statuses])
    if not match(header, "status"):
        return bad & (good.any() | costless)
    if re.search("error|fail|unreach", header, re.I):
        return ~good & ~np.isin(statuses, _NO)
    if re.search("success|reachable|routed", header, re.I):
        return ~good & ~np.isin(statuses, _YES)
    # Unknown words or codes may be about something else, such as whether a site is open, unless their
    # rows all cost nothing.
    return bad | (~good & costless & ~costless.all())
