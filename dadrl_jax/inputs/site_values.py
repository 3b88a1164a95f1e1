"""A capacity, a cost or a chance of failure, as one number for all sites or as a column of them."""

import dataclasses
import re
from typing import Any

import numpy as np

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, quoted

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(%?)")


def number_or_column(role: str, given: Any) -> Any:
    """The name of a column, or else numbers, which may be written as "0.2" or "20%"."""
    if not isinstance(given, str) or not (found := _NUMBER.fullmatch(given.strip())):
        return given
    if found[2] and role != "failure":
        raise InputError(f"{flag(role)} is an amount or a column, not a share such as {given}")
    return float(found[1]) / (100 if found[2] else 1)


def of_each_site(role: str, given: Any, sites: Places) -> Any:
    """The numbers that were `given`, or the values of the column that was read for `role`."""
    if not isinstance(given, str):
        return given
    if role not in sites.values:
        raise InputError(f"{flag(role)}: the column {quoted(given)} gives no one value for each site")
    if len(lacking := np.flatnonzero(np.isnan(sites.values[role]))):
        problem = f"the site {quoted(sites.ids[lacking[0]])} has no column {quoted(given)}"
        raise InputError(f"{flag(role)}: {problem}; every station needs it, and every candidate of --sites")
    return sites.values[role]


def with_stations_paid_for(sites: Places, standing: list[int]) -> Places:
    """`sites`, where one that is `standing` today and has no cost given costs nothing."""
    costs = sites.values.get("site_cost", np.zeros(len(sites))).copy()
    unpriced = [site for site in standing if np.isnan(costs[site])]
    if not unpriced:
        return sites
    warn(f"--site-cost: {counted(len(unpriced), 'station')} with no such column will count as paid for")
    costs[unpriced] = 0
    return dataclasses.replace(sites, values={**sites.values, "site_cost": costs})
