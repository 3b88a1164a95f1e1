"""In how many passes a device takes a batch: the fewest that its memory allows."""

from collections.abc import Callable
from typing import Any

import jax

_USABLE_MEMORY = 0.8  # the rest is for the run's other programs, and for fragmentation


def memory_limit(device: Any) -> int | None:
    """The bytes that an accelerator offers; None for a CPU."""
    return (device.memory_stats() or {}).get("bytes_limit")


def bytes_needed(program: Any) -> int:
    """On each device, by the compiler's count."""
    sizes = program.memory_analysis()
    return sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes


def fits(program: Any, limit: int) -> bool:
    return bytes_needed(program) <= _USABLE_MEMORY * limit


def equal_parts(items: int, most: int) -> list[int]:
    """The numbers of passes that divide `items` into equal parts of at `most` so many, fewest first."""
    return [passes for passes in range(1, items + 1) if items % passes == 0 and items // passes <= most]


def compile_to_fit(
    compile_with: Callable[[int], Any], options: list[int], limit: int | None
) -> tuple[int, Any]:
    """The first of the `options` for the passes whose program fits, or else the last; and that program."""
    if limit is None:
        return options[0], compile_with(options[0])
    for passes in options[:-1]:
        try:
            program = compile_with(passes)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):  # how a TPU's compiler refuses a program too large
                raise
        else:
            if fits(program, limit):
                return passes, program
    return options[-1], compile_with(options[-1])
