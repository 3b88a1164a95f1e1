"""A plan as one self-contained web page, on which facilities can be knocked out."""

import base64
import hashlib
import json
import string
from importlib import resources
from typing import Any

import numpy as np

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.model.solution import Solution
from dadrl_jax.outputs.map.ground import Grid, ground_data, runs
from dadrl_jax.outputs.map.tiles import Tiles
from dadrl_jax.outputs.scenery import colours
from dadrl_jax.outputs.scenery.scene import scene_of


def map_page(problem: LabelledProblem, plans: dict[str, Solution], tiles: Tiles | None = None) -> str:
    """The page for `plans`, by their titles. It opens on the first."""
    sites = sorted({site for plan in plans.values() for site in plan.sites})
    slot = {site: index for index, site in enumerate(sites)}
    scene = scene_of(problem, sites)
    grid = Grid.over(scene)
    customers, facilities, outlines = map(grid.place, (scene.customers, scene.facilities, scene.circles))
    cover = problem.cover[sites]
    cover.sort_indices()
    reached = np.split(cover.indices, cover.indptr[1:-1])
    total, capacities = float(problem.weights.sum()), problem._rules.service.capacities()
    data = {
        "reach": problem.reach,
        "ground": ground_data(scene, grid, tiles),
        "customers": {
            "x": customers[:, 0].tolist(),
            "y": customers[:, 1].tolist(),
            "weight": problem.weights.tolist(),
            "name": problem.customer_names.tolist(),
        },
        "facilities": [
            {
                "id": problem.site_ids[site],
                "name": problem.site_names[site],
                "at": facilities[index].tolist(),
                "outline": outlines[index].tolist() if len(outlines) else [],
                "streets": runs(scene.streets.reached[index]) if scene.streets else [],
                "hardened": site in problem.hardened,
                "capacity": None if capacities is None else min(capacities[site], total),
                # Differences between neighbours are shorter to write than the indices themselves.
                "gaps": np.diff(reached[index], prepend=0).tolist(),
            }
            for index, site in enumerate(sites)
        ],
        "plans": [
            {
                "title": title,
                "open": [slot[site] for site in plan.sites],
                "attack": [slot[site] for site in plan.attack],
                "fortified": [slot[site] for site in plan.fortified],
                "expected": plan.post if problem._rules.threat.is_random else None,
                "postRange": plan.post_range,
            }
            for title, plan in plans.items()
        ],
    }
    return _filled(data, tiles)


def _filled(data: dict[str, Any], tiles: Tiles | None) -> str:
    folder = resources.files("dadrl_jax.outputs.map")
    files = ("page.html", "page.css", "page_flow.js", "page.js", "page_ground.js", "page_map.js")
    page, style, *scripts = (folder.joinpath(name).read_text("utf-8") for name in files)
    script = "\n".join(scripts)
    named = {name.lower().replace("_", "-"): value for name, value in vars(colours).items() if name.isupper()}
    return string.Template(page).substitute(
        colours=" ".join(f"--{name}: {colour};" for name, colour in named.items()),
        style=style,
        script=script,
        # The page's policy lets this one script run, and nothing be fetched but the tiles.
        images=tiles.origin if tiles else "'none'",
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, a name cannot end the element that holds the data.
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
