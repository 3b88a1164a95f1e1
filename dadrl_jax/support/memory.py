"""In how many passes a device takes a batch: the fewest that its memory allows."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import Mesh

from dadrl_jax.support.sharding import abstract, replicated

_USABLE_MEMORY = 0.8  # the rest is for the run's other programs, and for fragmentation


def memory_limit(device: Any) -> int | None:
    """The bytes that an accelerator offers; None for a CPU."""
    return (device.memory_stats() or {}).get("bytes_limit")


def bytes_needed(program: Any) -> int:
    """On each device, by the compiler's count. A result that overwrites an argument counts once."""
    sizes = program.memory_analysis()
    results = sizes.output_size_in_bytes - sizes.alias_size_in_bytes
    return sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + results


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
    fewest = 0.0  # that can fit, by what the programs so far needed
    for passes in options[:-1]:
        if passes < fewest:
            continue
        try:
            program = compile_with(passes)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):  # how a compiler refuses a program too large
                raise
            fewest = 2 * passes
        else:
            if fits(program, limit):
                return passes, program
            fewest = passes * bytes_needed(program) / (_USABLE_MEMORY * limit)
    return options[-1], compile_with(options[-1])


def run_compiled(compile_for: Callable[..., tuple[int, Any]], fixed: Any, mesh: Mesh, *arguments: Any) -> Any:
    """Call the program that `compile_for(fixed, arguments, limit)` makes for these shapes and devices."""
    shapes, structure = jax.tree.flatten(abstract(arguments, mesh))
    limit = memory_limit(mesh.devices.flat[0])
    program = _compiled(compile_for, fixed, tuple(shapes), structure, limit)
    return program(*jax.device_put(arguments, replicated(mesh)))


@functools.lru_cache(maxsize=32)
def _compiled(compile_for: Callable, fixed: Any, shapes: tuple, structure: Any, limit: int | None) -> Any:
    return compile_for(fixed, jax.tree.unflatten(structure, shapes), limit)[1]
