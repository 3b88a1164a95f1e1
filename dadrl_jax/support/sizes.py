"""The largest sizes that are taken. Each is far beyond any use, and short of filling a machine's memory."""

from dadrl_jax.support.errors import InputError, whole

MOST = {
    "samples": 1_000_000,
    "ensemble": 10_000,
    "chains": 10_000,
    "n": 20_000,  # an instance has a table of all pairs
    "width": 16_384,
    "layers": 1_000,
    "batch_size": 1_000_000,
    "validation_size": 10_000_000,
    "plans": 100_000,
    "attacks": 100_000,
    "attacked_plans": 100_000,
    "revisions": 100_000,
    "revision_rounds": 10_000,
}


def size(name: str, value: object, least: int) -> int:
    """`value` as an int from `least` to any limit that `name` has."""
    number = whole(name, value, least)
    if number > MOST.get(name, number):
        raise InputError(f"{name} may be {MOST[name]:,} at most, and not {number:,}")
    return number
