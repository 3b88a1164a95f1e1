"""The wait for a ferry, which falls on those who board it and not on those who sail on past a stop."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.roads.segments import Segments


def with_landings(roads: Segments) -> tuple[Segments, np.ndarray]:
    """The roads, and the seconds of waiting [segments, 2] from each tail and from each head.

    Where a ferry with an interval meets other ways, it gets a node of its own, and a gangway of no length
    leads there. All other nodes keep their numbers.
    """
    if not roads.interval.any():
        return roads, np.zeros((len(roads), 2))
    interval = np.broadcast_to(roads.interval[:, None], roads.ends.shape)
    sails = interval > 0
    is_shared = np.isin(roads.ends, roads.ends[~sails])
    segment, end = np.nonzero(sails & is_shared)
    stops = np.column_stack([roads.ends[segment, end], interval[segment, end]])
    _, first, stop = np.unique(stops, axis=0, return_index=True, return_inverse=True)
    ashore, aboard = roads.ends[segment, end][first], len(roads.xy) + np.arange(len(first))
    ends = roads.ends.copy()
    ends[segment, end] = aboard[stop.ravel()]

    # A gangway is like its ferry, but that it goes both ways.
    joined = roads.select(np.append(np.arange(len(roads)), segment[first]))
    is_gangway = np.arange(len(joined)) >= len(roads)
    joined = dataclasses.replace(
        joined,
        xy=np.vstack([roads.xy, roads.xy[ashore]]),
        signals=np.pad(roads.signals, (0, len(first))),
        ends=np.vstack([ends, np.column_stack([ashore, aboard])]).astype(ends.dtype),
        metres=np.where(is_gangway, 0, joined.metres),
        speeds=np.where(is_gangway[:, None], joined.speeds.max(axis=1, keepdims=True), joined.speeds),
    )
    # Whoever sets off at a random time waits for half of the interval on average.
    to_board = np.where(is_gangway, 60 * joined.interval / 2, 0)
    return joined, np.column_stack([to_board, np.zeros(len(joined))])
