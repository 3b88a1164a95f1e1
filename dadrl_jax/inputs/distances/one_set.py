"""A list of pairs among one set of places, where programs leave out what goes without saying."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import positions_of
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import counted, quoted

_UNLIKELY = 0.002  # a chance below which a pattern is no coincidence


@dataclasses.dataclass(frozen=True, kw_only=True)
class Links:
    """The rows of a list, from its first end to its second."""

    first_ids: np.ndarray  # str, in order of appearance
    second_ids: np.ndarray
    first: np.ndarray  # int [rows], into `first_ids`
    second: np.ndarray  # int [rows], into `second_ids`
    cost: np.ndarray  # float64 [rows]; NaN where there is no route

    @property
    def twins(self) -> np.ndarray:
        """int [second ids]: where each stands among the first ids, or -1."""
        return positions_of(self.second_ids, self.first_ids)

    @property
    def loops(self) -> np.ndarray:
        """bool [rows]: the same id at both ends."""
        return self.twins[self.second] == self.first

    def reversed(self) -> "Links":
        return Links(
            first_ids=self.second_ids,
            second_ids=self.first_ids,
            first=self.second,
            second=self.first,
            cost=self.cost,
        )

    def has_reverse(self) -> np.ndarray:
        """bool [rows]: whether the list also has the pair in the other direction."""
        count, back = len(self.first_ids), self.twins[self.second]
        among = back >= 0
        listed = self.first[among].astype(np.int64) * count + back[among]
        return among & np.isin(back.astype(np.int64) * count + self.first, listed)

    def extended(self, first: np.ndarray, second: np.ndarray, cost: np.ndarray) -> "Links":
        rows = zip((self.first, self.second, self.cost), (first, second, cost), strict=True)
        first, second, cost = map(np.concatenate, rows)
        return dataclasses.replace(self, first=first, second=second, cost=cost)


def completed(links: Links, name: str, symmetric: bool, oriented: bool) -> tuple[Links, list[str]]:
    """`links` with the pairs that the list implies, and remarks on them.

    `oriented` means that the user said which end is which, so pairs in one direction may be meant.
    """
    remarks: list[str] = []
    if not (links.twins >= 0).any():  # two sets of places, between which a pair has no direction
        return links, remarks
    if symmetric:
        count, links = len(links.cost), _both_ways(links)
        remarks.append(f"{counted(len(links.cost) - count, 'pair')} mirrored")
    elif not _ids_mean_the_same(links, name):
        return links, remarks
    elif _one_way(links):
        problem = f"{name} lists each pair of places in one direction only"
        if not oriented:
            raise InputError(
                f"{problem}: pass --symmetric if it holds both ways, or else name the sites with --site-id"
            )
        warn(f"{problem}, so the other is out of reach: pass --symmetric if it holds both ways")
    selves = np.setdiff1d(np.flatnonzero(links.twins >= 0), links.second[links.loops])
    if len(selves):
        remarks.append(f"{counted(len(selves), 'place')} not paired with itself, which it covers")
    return links.extended(links.twins[selves], selves, np.zeros(len(selves))), remarks


def _ids_mean_the_same(links: Links, name: str) -> bool:
    """Whether an id is the same place at both ends. Origins 1 to 9 need not be destinations 1 to 9."""
    shared = links.second_ids[links.twins >= 0]
    if not all(label.isdigit() for label in shared):
        return True
    if links.loops.any():
        return not links.cost[links.loops].any()
    density = min(len(links.cost) / (len(links.first_ids) * len(links.second_ids)), 1)
    chance_of_no_loop = (1 - density) ** len(shared)
    if chance_of_no_loop < _UNLIKELY or links.has_reverse().mean() > 0.5 or _is_triangle(links):
        return True
    warn(
        f"{name} has ids such as {quoted(shared[0])} at both ends, "
        "and they are taken to be different places: "
        "if they are the same ones, pass --symmetric or list each with itself"
    )
    return False


def _is_triangle(links: Links) -> bool:
    """Whether the ids are numbers, and the lower one is always at the same end."""
    if len(links.cost) < 3 or not all(label.isdecimal() for label in (*links.first_ids, *links.second_ids)):
        return False
    ascending = links.first_ids.astype(float)[links.first] < links.second_ids.astype(float)[links.second]
    return bool(ascending.all() or not ascending.any())


def _one_way(links: Links) -> bool:
    """Whether places that stand at both ends are paired with others, and no pair ever comes back."""
    apart = ~links.loops
    chained = np.isin(links.twins[links.second[apart]], links.first[apart]).any()
    return bool(chained) and not (links.has_reverse() & apart).any()


def _both_ways(links: Links) -> Links:
    """Every place at both ends, and each pair that is listed once in both directions."""
    ids = np.concatenate([links.first_ids, links.second_ids[links.twins < 0]])
    second = positions_of(links.second_ids, ids)[links.second]
    links = dataclasses.replace(links, first_ids=ids, second_ids=ids, second=second)
    once = ~links.has_reverse()
    return links.extended(links.second[once], links.first[once], links.cost[once])
