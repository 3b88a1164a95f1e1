"""The length of a scale bar."""

import math


def scale_bar(most: float, metres: float | None) -> tuple[float, str]:
    """A round length of at most `most` units of `metres` each, in those units, and its label."""
    limit = most * (metres or 1)
    power = 10 ** math.floor(math.log10(limit))
    length = power * max(step for step in (1, 2, 5) if step * power <= limit * (1 + 1e-9))
    if metres is None:
        return length, f"{length:,.10g}"
    return length / metres, f"{length / 1000:,.10g} km" if length >= 1000 else f"{length:.10g} m"
