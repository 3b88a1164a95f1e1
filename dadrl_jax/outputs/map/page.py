"""A plan as one self-contained web page, on which facilities can be knocked out."""

import base64
import collections
import functools
import hashlib
import json
import math
import string
from importlib import resources
from typing import Any

import numpy as np

from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.details import threat_details
from dadrl_jax.outputs.map.ground import Grid, Tiles, ground_data, runs, streets_data
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.scenery import colours
from dadrl_jax.outputs.scenery.scene import (
    ROLES,
    Scene,
    frame_of,
    roles_of,
    scene_of,
    sites_in_play,
    struck_rings,
)
from dadrl_jax.outputs.sentences import named
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.support.phrases import quoted
from dadrl_jax.wording.values import Fate

_MOST_COSTS = 2_000_000  # of pairs, which a page needs to value a click by the nearest site
_MOST_CASES = 12  # hazards to choose from; the table in the summary has them all
_MOST_TOLD = 12  # plans whose customers' fates are written out, where the page could also work them out
_DIGITS = 5  # of a cost
_SCRIPTS = ("page_flow.js", "page.js", "page_ground.js", "page_map.js", "page_places.js")
_FILES = ("page.html", "page.css", "leaflet/leaflet.css", "leaflet/LICENSE", "leaflet/leaflet.js", *_SCRIPTS)
_OF_A_FRONTIER = (
    "Each plan is valued now, with all its sites open, and after its own worst case. "
    "No other plan beats it on both counts."
)


def map_page(answer: Answer, tiles: Tiles | None = None) -> str:
    """The page for the answer's plans. It opens on the first."""
    problem, frame = answer.problem, frame_of(answer.outcomes.values())
    grid = Grid.over(frame)
    # The variants of one problem share their labels.
    alike: dict[tuple, dict[str, Outcome]] = collections.defaultdict(dict)
    for title, plan in answer.outcomes.items():
        alike[plan.problem._labels, plan.problem.kind][title] = plan
    scenes, plans = [], {}
    settings: list[dict[str, Any]] = []
    for number, group in enumerate(alike.values()):
        sites = sites_in_play(list(group.values()))
        scenes.append(scene := scene_of(next(iter(group.values())).problem, sites, frame))
        settings.append(setting := _setting(list(group.values()), sites, scene, grid))
        told = not setting["recounts"] or len(answer.outcomes) <= _MOST_TOLD
        for title, plan in group.items():
            plans[title] = {"setting": number, **_plan(title, plan, sites, scene, grid, told)}
        if number:  # the largest parts are written once
            setting |= {key: None for key in ("weights", "streets") if setting[key] == settings[0][key]}
    customers, polygons = grid.place(scenes[0].customers), scenes[0].polygons
    data = {
        "ground": ground_data(scenes[0], grid, tiles),
        "customers": {
            "x": customers[:, 0].tolist(),
            "y": customers[:, 1].tolist(),
            "name": problem.customer_names.tolist(),
            "rings": polygons and [grid.steps(ring) for ring in polygons.rings],
            "owners": polygons and polygons.owner.tolist(),
        },
        "settings": settings,
        "roles": ROLES,
        "plans": [plans[title] for title in answer.outcomes],
        "remark": _OF_A_FRONTIER * (answer.question == "frontier"),
    }
    return _filled(data, tiles)


def _setting(plans: list[Outcome], sites: list[int], scene: Scene, grid: Grid) -> dict[str, Any]:
    first, reaches = plans[0], _reaches(plans[0], sites)
    problem, words = first.problem, first.words
    places, outlines = grid.place(scene.facilities), grid.place(scene.circles)
    names = {site: name for plan in plans for site, name in plan.site_names.items()}
    return {
        "reach": problem.reach if problem.has_radius else None,
        "words": {**vars(words), "scale": words.scale, "fates": first.threat.fates()},
        "recounts": reaches is not None,
        "cap": getattr(first.service, "cap", 1) if reaches else 1,
        "weights": problem.weights.tolist(),
        "streets": streets_data(scene, grid),
        "facilities": [
            {
                "id": problem.site_ids[site],
                "name": names[site],
                "at": places[index].tolist(),
                "outline": outlines[index].tolist() if len(outlines) else [],
                "streets": runs(scene.streets.reached[index]) if scene.streets else [],
                "hardened": site in problem.hardened,
                **(reaches[index] if reaches else {"gaps": [], "costs": None, "capacity": None}),
            }
            for index, site in enumerate(sites)
        ],
    }


def _reaches(outcome: Outcome, sites: list[int]) -> list[dict[str, Any]] | None:
    """What the page needs of each site to value any loss, if it can."""
    service, capacities = outcome.service, outcome.service.capacities()
    if outcome.built or not (isinstance(service, Nearest) or capacities is not None):
        return None
    pairs, found, count = service.pairs[sites], [], 0
    for site, start, end in zip(sites, pairs.indptr, pairs.indptr[1:], strict=False):
        customers, costs = (
            service.row(site) if isinstance(service, Nearest) else (pairs.indices[start:end], np.zeros(0))
        )
        if (count := count + int(np.count_nonzero(costs))) > _MOST_COSTS:
            return None
        order = np.argsort(customers)
        found.append(
            {
                # Differences between neighbours are shorter to write than the indices themselves.
                "gaps": np.diff(customers[order], prepend=0).tolist(),
                "costs": [float(f"{cost:.{_DIGITS}g}") for cost in costs[order].tolist()]
                if costs.any()
                else None,
                "capacity": None if capacities is None else min(capacities[site], service.ceiling()),
            }
        )
    return found


def _plan(
    title: str, plan: Outcome, sites: list[int], scene: Scene, grid: Grid, told: bool
) -> dict[str, Any]:
    solution, words = plan.solution, plan.words

    def case(outcome: Outcome, when: str, value: float | None) -> dict[str, Any]:
        after = when == "after"
        fates, served = outcome.fates(when), outcome.served(when) * (words.scale == "share")
        if value is None:
            opened, service = outcome.states["before"].sites, outcome.states[when].service
            value = float(service.sign * service.values(opened, np.isin(opened, outcome.lost)[None])[0])
        sums = np.bincount(fates, plan.problem.weights - served, len(Fate))
        sums[Fate.SERVED] += served.sum()
        unserved = (plan.problem.weights - outcome.served("before"))[fates == Fate.DROPPED].sum()
        sums[[Fate.DROPPED, Fate.OUT]] += -unserved, unserved  # only what was served can be lost
        return {
            "lost": [sites.index(site) for site in outcome.lost if after],
            "built": [sites.index(site) for site in outcome.built if after],
            "zones": [grid.steps(ring) for ring in (struck_rings(outcome, scene.frame) if after else [])],
            "told": {
                "fates": (fates + ord("0")).astype(np.uint8).tobytes().decode(),
                "sums": sums.tolist(),
                "value": value,
            },
        } | ({} if told or outcome.is_rerouted else {"told": None})

    others = list(threat_details(plan).cases().items())[:_MOST_CASES] if told else []
    has_worst = bool(solution.attack or solution.strikes)
    worst = f"The worst case is {plan.threat.case(solution, functools.partial(named, plan))}."
    weights, shares = plan.problem.weights, None
    if plan.service.capacities() is not None:  # the page finds a largest flow, but not the shortest
        shares = [float(f"{each:.12g}") for each in plan.served("before") / np.where(weights, weights, 1)]
    return {
        "title": title,
        "shares": shares,
        "open": [sites.index(site) for site in solution.sites],
        "roles": {sites.index(site): role for site, role in roles_of(plan).items()},
        "fortified": [sites.index(site) for site in solution.fortified],
        "unharmed": case(plan, "before", solution.pre),
        "worst": case(plan, "after", solution.post) | {"event": worst} if has_worst else None,
        "cases": [
            {
                "title": name,
                "event": f"This is {quoted(name)}.",
                **case(Outcome(plan.problem, other), "after", None),
            }
            for name, other in others
        ],
        "expected": words.words(solution.post, solution.post_range) if plan.is_a_mean else None,
        "postRange": solution.post_range
        and [end if math.isfinite(end) else None for end in solution.post_range],
    }


def _filled(data: dict[str, Any], tiles: Tiles | None) -> str:
    folder = resources.files("dadrl_jax.outputs.map")
    page, style, leaflet_style, licence, leaflet, *scripts = (
        folder.joinpath(name).read_text("utf-8") for name in _FILES
    )
    leaflet, script = leaflet.partition("//# sourceMappingURL")[0], "\n".join(scripts)
    digests = (
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in (leaflet, script)
    )
    shades = {
        name.lower().replace("_", "-"): value for name, value in vars(colours).items() if name.isupper()
    }
    return string.Template(page).substitute(
        colours=" ".join(f"--{name}: {colour};" for name, colour in shades.items()),
        style=style,
        script=script,
        leaflet=leaflet,
        leaflet_style=leaflet_style,
        licence=licence,
        # The page's policy lets these two scripts run, and nothing be fetched but the tiles.
        images=f"{tiles.origin} data:" if tiles else "'none'",
        hashes=" ".join(f"'sha256-{digest}'" for digest in digests),
        # With no "<" in it, a name cannot end the element that holds the data.
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
