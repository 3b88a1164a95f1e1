"""Customers who have the same covering sites, merged into groups. The cost grows with the covered pairs."""

import dataclasses

import numpy as np
from scipy import sparse

_WORD = 32  # slots that refine the groups in one pass; a label and a word share an int64


@dataclasses.dataclass(frozen=True)
class Pairs:
    """Which slot, a position in a list of sites, covers which customer. Slots ascend."""

    slot: np.ndarray  # int [pairs]
    customer: np.ndarray  # int [pairs]

    def where(self, chosen: np.ndarray) -> "Pairs":
        """The pairs at which `chosen`, bool [pairs], is true."""
        return Pairs(self.slot[chosen], self.customer[chosen])


@dataclasses.dataclass(frozen=True)
class Groups:
    """Customers by their covering slots. Group 0, which may be empty, holds those who have none."""

    label: np.ndarray  # int [customers], each one's group
    weights: np.ndarray  # float64 [groups]; sums of whole weights are exact
    slot: np.ndarray  # int [pairs]: this slot covers...
    group: np.ndarray  # int [pairs]: ...this group
    num_slots: int

    def dense(self, dtype: type = np.float32) -> np.ndarray:
        """The table [slots, groups]."""
        table: np.ndarray = np.zeros((self.num_slots, len(self.weights)), dtype)
        table[self.slot, self.group] = 1
        return table

    def sparse(self, dtype: type) -> sparse.csr_array:
        """The table [slots, groups]."""
        shape = (self.num_slots, len(self.weights))
        return sparse.csr_array((np.ones(len(self.slot), dtype), (self.slot, self.group)), shape=shape)


def covered_pairs(cover: sparse.csr_array, sites: np.ndarray) -> Pairs:
    """The rows of `sites`. SciPy's own row indexing costs more than scoring a small plan."""
    starts = cover.indptr[sites]
    sizes = cover.indptr[sites + 1] - starts
    slot = np.repeat(np.arange(len(sites)), sizes)
    offsets = starts - (np.cumsum(sizes) - sizes)
    return Pairs(slot, cover.indices[np.arange(len(slot)) + offsets[slot]])


def group_customers(pairs: Pairs, num_slots: int, weights: np.ndarray) -> Groups:
    """Merge the customers whom `pairs` does not tell apart."""
    label, unused = np.zeros(len(weights), np.int64), 1
    bits = (1 << (pairs.slot % _WORD)).astype(np.float64)
    ends = np.searchsorted(pairs.slot, np.arange(0, num_slots + _WORD, _WORD))
    for start, end in zip(ends[:-1], ends[1:], strict=True):
        word = np.bincount(pairs.customer[start:end], bits[start:end], len(label))
        reached = np.flatnonzero(word)
        keys = label[reached] << _WORD | word[reached].astype(np.int64)
        distinct = _distinct(keys)
        label[reached], unused = unused + np.searchsorted(distinct, keys), unused + len(distinct)
    if num_slots > _WORD:  # a later word may have emptied a group
        label = np.searchsorted(_distinct(np.append(label, 0)), label)
    totals = np.bincount(label, weights, 1)
    spokesman = np.zeros(len(totals), np.int64)
    spokesman[label] = np.arange(len(label))
    spoken = pairs.where(spokesman[label[pairs.customer]] == pairs.customer)
    return Groups(label, totals, spoken.slot, label[spoken.customer], num_slots)


def _distinct(keys: np.ndarray) -> np.ndarray:
    """`np.unique`, without its overhead on short arrays."""
    ordered = np.sort(keys)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
