"""The directed graph of the roads and the points, in which no trip cuts through a private street.

A trip may take private streets, then public ones, then private ones again. So the private streets are in
the graph twice: one copy leads out to the public streets and cannot be entered from them, and the other
leads in from them and cannot be left. Only a point on a private street is linked to the copies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.inputs.roads.fragments import private_or_behind
from dadrl_jax.inputs.roads.segments import Segments


class TravelGraph(NamedTuple):
    costs: sparse.csr_array  # [nodes, nodes]; its first nodes are those of the roads
    departure: np.ndarray  # int [points]: the node from which each point is left
    arrival: np.ndarray  # int [points]: the node at which it is reached
    segment_nodes: np.ndarray  # int [segments, 2]: the nodes from which a trip enters each segment


class Edges(NamedTuple):
    """Those of the graph, of which some are parallel."""

    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    segments: np.ndarray  # that each runs along, or -1


def travel_graph(
    roads: Segments, segment_costs: np.ndarray, node: np.ndarray, off_road: np.ndarray, turnout: float
) -> TravelGraph:
    """Each point lies `off_road` from its `node`, or has no road if that is -1."""
    edges, departure, arrival, segment_nodes = travel_edges(roads, segment_costs, node, off_road, turnout)
    return TravelGraph(cheapest_edges(*edges[:3], arrival[-1] + 1), departure, arrival, segment_nodes)


def travel_edges(
    roads: Segments, segment_costs: np.ndarray, node: np.ndarray, off_road: np.ndarray, turnout: float
) -> tuple[Edges, np.ndarray, np.ndarray, np.ndarray]:
    """And the nodes of a `TravelGraph`. A point has two of its own, so that no way leads through it."""
    private = private_or_behind(roads)
    copied = np.unique(roads.ends[private])
    # Each node's number in either copy. One that is on no private street stands for itself.
    outward, inward = np.tile(np.arange(len(roads.xy), dtype=np.int32), (2, 1))
    outward[copied], inward[copied] = len(roads.xy) + np.arange(2 * len(copied)).reshape(2, -1)
    first_point = len(roads.xy) + 2 * len(copied)
    departure, arrival = first_point + np.arange(2 * len(node)).reshape(2, -1)

    is_public = np.zeros(len(roads.xy), bool)
    is_public[roads.ends[~private]] = True
    on_road = node >= 0
    own = node[on_road]
    segment_nodes = np.where(private[:, None], inward[roads.ends], roads.ends)
    edges = [
        *_both_ways(segment_nodes, segment_costs),
        *_both_ways(outward[roads.ends[private]], segment_costs[private]),
        (outward[copied], copied, np.zeros(len(copied))),
        (copied, inward[copied], np.zeros(len(copied))),
        (departure[on_road], np.where(is_public[own], own, outward[own]), turnout + off_road[on_road]),
        (np.where(is_public[own], own, inward[own]), arrival[on_road], off_road[on_road]),
        (departure, arrival, np.full(len(node), turnout)),
    ]
    tails, heads, costs = (np.concatenate(column) for column in zip(*edges, strict=True))
    along = np.concatenate([np.tile(np.arange(len(private)), 2), np.tile(np.flatnonzero(private), 2)])
    segments = np.pad(along, (0, len(tails) - len(along)), constant_values=-1)
    return Edges(tails, heads, costs, segments), departure, arrival, segment_nodes


def _both_ways(ends: np.ndarray, costs: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    tail, head = ends.T
    return [(tail, head, costs[:, 0]), (head, tail, costs[:, 1])]


def cheapest_edges(tails: np.ndarray, heads: np.ndarray, costs: np.ndarray, size: int) -> sparse.csr_array:
    """SciPy would add up the costs of parallel roads, so only the cheapest of them is passed."""
    order = np.flatnonzero(np.isfinite(costs))
    pair = tails.astype(np.int64) * size + heads
    order = order[np.argsort(pair[order])]
    firsts = np.flatnonzero(np.diff(pair[order], prepend=-1))
    where = tails[order[firsts]].astype(np.int32), heads[order[firsts]].astype(np.int32)
    return sparse.csr_array((np.minimum.reduceat(costs[order], firsts), where), shape=(size, size))
