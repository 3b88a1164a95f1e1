"""Random numbers inside a kernel: SplitMix64, whose whole state is one integer of the chain's own."""

from typing import Any

import numpy as np

from dadrl_jax.support.compiled import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_GUMBEL = -np.log(-np.log((np.arange(2048) + 0.5) / 2048))  # its quantiles, in a table that fits a fast cache


@inlined
def uniform(rng: np.ndarray) -> float:
    """A number strictly between 0 and 1. `rng` is uint64 [1]."""
    rng[0] += _GOLDEN
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return (np.int64(bits >> np.uint64(32)) + 0.5) * 2.0**-32


@inlined
def below(rng: np.ndarray, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(uniform(rng) * count)


@inlined
def gumbel(rng: np.ndarray) -> float:
    """Noise such that the largest of some values plus noise is drawn with odds exp(value)."""
    quantile: Any = _GUMBEL[below(rng, len(_GUMBEL))]
    return quantile
