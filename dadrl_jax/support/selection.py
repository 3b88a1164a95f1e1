"""Which chains of a search go on from which. The searches on the host and on the device share this."""

from typing import Any


def selection(energies: Any) -> Any:
    """The chain that each goes on from: itself, or for the weakest quarter one of the strongest.

    `energies` is an array of NumPy or of JAX, and so is the result.
    """
    xp, count = energies.__array_namespace__(), len(energies)
    strongest_first = xp.argsort(-energies, stable=True)
    among_the_weakest = xp.argsort(strongest_first) - (count - count // 4)
    return xp.where(among_the_weakest >= 0, strongest_first[among_the_weakest], xp.arange(count))
