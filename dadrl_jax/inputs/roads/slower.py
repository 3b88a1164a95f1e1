"""The same problem in slower traffic."""

import dataclasses
from collections.abc import Sequence

from dadrl_jax.inputs.roads.closures import RoadClosures
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.problem.problem import Problem


def slowed(problem: Problem, sites: Sequence[int], factor: float) -> Problem | None:
    """With all speeds times `factor`, to value these `sites` alone.

    None unless the speeds are defaults, or if the threat reads the trips from other sites too.
    """
    travel, closures = problem._travel, problem._closures
    if not (isinstance(travel, AlongRoads) and travel.default_speeds) or problem.follower.reads_distances:
        return None
    travel = dataclasses.replace(travel, routed=tuple(sites))
    travel = travel.with_costs(travel.segment_costs / factor, travel.off_road / factor)
    if isinstance(closures, RoadClosures):
        closures = dataclasses.replace(closures, unharmed=travel)
    cover = travel.within(problem._reaches)
    return dataclasses.replace(problem, cover=cover, _travel=travel, _closures=closures, _agreed=None)
