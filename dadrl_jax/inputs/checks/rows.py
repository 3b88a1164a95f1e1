"""Customers that are counted again: as copies of a place, or within a total."""

import math

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.where import how_to_choose, telling_copies_apart
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

_MANY = 0.3  # of the rows; a few places share an address by chance, and then differ in any column
_ROWS = range(5, 200_000)  # among fewer, weights add up by chance; more are a grid, and slow to search
_LEAST_SUM = 200  # of all weights; smaller whole numbers add up to each other by chance
_ROUNDING = 1e-6  # relative; fractional weights do not add up exactly


def check_copies(places: Places) -> None:
    """Warn where places repeat, and a column such as the year tells the copies apart."""
    table, spare = places.reading.table, places.reading.spare
    periods = table.best_for("period", spare)
    # Many places have one name, so only a period makes copies of namesakes.
    for keys, columns in (None if places.xy is None else places.xy @ [1, 1j], spare), (places.names, periods):
        if keys is None or not columns:
            continue
        codes = pd.factorize(keys)[0]
        copies = pd.Index(codes).duplicated(keep=False)
        telling = telling_copies_apart(table, codes, columns if copies.mean() >= _MANY else periods)
        if telling is not None:
            problem = f"places such as {quoted(places.names[copies.argmax()])} repeat, and each copy counts"
            warn(f"{table.name}: {problem}; {how_to_choose(table, telling, 'one')}, or all with *")
            return


def check_totals(places: Places) -> None:
    """Refuse rows that are called totals and are sums of others. Warn of those that are only one of these."""
    reading, table, weights = places.reading, places.reading.table, places.weights
    if weights is None or len(weights) not in _ROWS or weights.min() == weights.max():
        return
    labels, sums = reading.columns("name", "id"), _sums(weights)
    for column in labels + [column for column in reading.spare if table.is_text(column)]:
        texts = pd.Index(table.texts(column))
        called = texts.isin([text for text in set(texts) if match(text, "total")])
        if called.any() and weights[called].mean() > weights.mean():
            if (called & sums).any() and table.columns[column] not in table.selected_by:
                raise InputError(_leave_out(places, column, called))
            warn(_leave_out(places, column, called))
            return
    for column in reading.spare:  # as for regions beside their districts, or both sexes beside each
        parts = pd.Series(weights).groupby(table.cells[:, column], sort=False).sum().to_numpy()
        if 2 * len(parts) <= len(weights) and (_is_share(parts, 2).any() or _is_share(parts, 3).all()):
            warn(f"{table.name}: some rows add up to the others; {how_to_choose(table, column, 'one kind')}")
            return
    if sums.any() and labels:
        warn(_leave_out(places, labels[0], sums))


def _leave_out(places: Places, column: int, rows: np.ndarray) -> str:
    table = places.reading.table
    names = dict.fromkeys(name.replace(",", "*") for name in table.texts(column)[rows])  # commas part values
    advice = f"leave such rows out with {flag('where', table.columns[column] + '!=' + ','.join(names))}"
    return str(table.error(int(rows.argmax()), None, f"it looks like a total of other rows; {advice}"))


def _sums(weights: np.ndarray) -> np.ndarray:
    """bool [rows]: a grand total, and the totals that close, or else open, each run of rows."""
    grand = _is_share(weights, 2, 3)  # a third, where there are subtotals too
    rest = np.flatnonzero(~grand)
    for order in rest, rest[::-1]:
        found, running = np.zeros(len(weights), bool), 0.0
        for row in order:
            found[row] = running > 0 and math.isclose(weights[row], running, rel_tol=_ROUNDING)
            running = 0.0 if found[row] else running + weights[row]
        # Chance matches leave most of the weight in no run, or else are equal neighbours.
        if 3 * weights[found].sum() >= weights[rest].sum() and 1 < found.sum() <= len(rest) / 3:
            return grand | found
    return _is_share(weights, 2)


def _is_share(parts: np.ndarray, *divisors: int) -> np.ndarray:
    """Which of `parts` are their sum over one of the `divisors`."""
    matches = np.isclose(parts[:, None] * divisors, parts.sum(), rtol=_ROUNDING).any(axis=1)
    return matches & (parts.sum() > _LEAST_SUM)
