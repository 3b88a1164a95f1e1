"""A capacity or a chance of failure, as one number for all sites or as a column of them."""

import re
from typing import Any

import numpy as np

from dadrl_jax.inputs.places import Places
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.phrases import quoted

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(%?)")


def number_or_column(role: str, given: float | str | None) -> float | str | None:
    """A number, also from text such as "0.2" or "20%", or else the name of a column."""
    if not isinstance(given, str):
        return None if given is None else non_negative(role, given)
    found = _NUMBER.fullmatch(given.strip())
    if found is None:
        return given
    if found[2] and role == "capacity":
        raise InputError(f"--capacity is a weight or a column, not a share such as {given}")
    return float(found[1]) / (100 if found[2] else 1)


def of_each_site(role: str, given: float | str | None, sites: Places) -> Any:
    """The number, or the values of the column that was read for `role`."""
    if not isinstance(given, str):
        return given
    if role not in sites.values:
        raise InputError(f"--{role}: the column {quoted(given)} gives no one value for each site")
    if len(lacking := np.flatnonzero(np.isnan(sites.values[role]))):
        problem = f"the site {quoted(sites.ids[lacking[0]])} has no column {quoted(given)}"
        raise InputError(f"--{role}: {problem}; every station needs it, and every candidate of --sites")
    return sites.values[role]
