"""The sites that a program names for an audit: by their ids, by their names, or as a frame of stations."""

import dataclasses
from typing import Any

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteFinder, SiteList
from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.problem import read_problem
from dadrl_jax.inputs.request import Request
from dadrl_jax.problem import arrays
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.keywords import PER_SITE, TERMS


def named_sites(problem: Problem, sites: Any) -> tuple[Problem, list[int]]:
    """The problem, which is another if some stations are no candidates, and the sites' indices."""
    if hasattr(sites, "columns") and problem._labels is None and problem.site_xy is not None:
        return _at_positions(problem, sites)
    if hasattr(sites, "columns") and origin_of(problem).arguments is not None:
        return _read_again(problem, sites)
    listed = SiteList.open(sites, "sites", Request(""))
    return problem, SiteFinder(Places(ids=problem.site_ids, names=problem.site_names), {}).find(listed)[0]


def _read_again(problem: Problem, stations: Any) -> tuple[Problem, list[int]]:
    """As `--open` would. Changes that were made to the problem since it was read are made again."""
    arguments = origin_of(problem).arguments
    assert arguments is not None
    extended = read_problem(
        **arguments | {"open": stations, "p": None, "add": None, "move": 0, "r": problem.r}
    )
    if extended.num_sites == problem.num_sites:
        return problem, list(extended.open)
    as_read = read_problem(**arguments)
    fields = [name for name in ("weights", *TERMS) if name not in ("open", "move")]
    changes = {
        name: getattr(problem, name)
        for name in fields
        if not np.array_equal(getattr(problem, name), getattr(as_read, name))
    }
    if changed := changes.keys() & PER_SITE.keys() or (
        {"radius"} if (problem.cover != as_read.cover).nnz else None
    ):
        raise InputError(
            f"{min(changed)} was changed after reading, and new stations lack it: give them to read_problem"
        )
    return dataclasses.replace(extended, **changes), list(extended.open)


def _at_positions(problem: Problem, stations: Any) -> tuple[Problem, list[int]]:
    assert problem.site_xy is not None
    frame = problem._frames[1]
    if hasattr(frame, "crs") and getattr(stations, "crs", None) and frame.crs:
        stations = stations.to_crs(frame.crs)
    xy = arrays.points("the frame of stations", stations, problem.lonlat)
    index = {tuple(point): site for site, point in enumerate(problem.site_xy.tolist())}
    sites = [index.get(tuple(point), -1) for point in xy.tolist()]
    if -1 not in sites:
        return problem, sites
    if given := [name for name in (*PER_SITE, "hazards", "rival") if getattr(problem, name) is not None]:
        raise InputError(
            f"some stations are no candidates, and {given[0]} says nothing of them: use read_problem"
        )
    kept = [place for place, site in enumerate(sites) if site in problem.hardened]
    changes: dict[str, Any] = {
        "p": len(xy),
        "keep": (),
        "barred": (),
        "open": (),
        "move": 0,
        "hardened": kept,
    }
    return dataclasses.replace(problem, site_xy=xy, _frames=(problem._frames[0], stations), **changes), list(
        range(len(xy))
    )
