"""In how many passes a device takes its share of a batch. Gradients accumulate over them."""

from collections.abc import Callable
from typing import Any

import jax

_CPU_MICROBATCH = 128  # the paper's networks then need under 2 GB, and a CPU gains nothing from more
_USABLE_MEMORY = 0.8  # the rest is for the other agent's program, validation and fragmentation


def compile_to_fit(
    compile_with: Callable[[int], Any], *, instances: int, microbatch_size: int, device: Any
) -> Any:
    """The program with the fewest passes over a device's `instances` that the settings and its memory allow.

    With no `microbatch_size`, an accelerator takes all its instances at once if they fit.
    """
    most = microbatch_size or (_CPU_MICROBATCH if device.platform == "cpu" else instances)
    options = [n for n in range(1, instances + 1) if instances % n == 0 and instances // n <= most]
    limit = (device.memory_stats() or {}).get("bytes_limit")
    if microbatch_size or limit is None:
        return compile_with(options[0])
    for passes in options[:-1]:
        try:
            program = compile_with(passes)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):  # how a TPU's compiler refuses a program too large
                raise
        else:
            if _bytes_needed(program) <= _USABLE_MEMORY * limit:
                return program
    return compile_with(options[-1])


def _bytes_needed(program: Any) -> int:
    sizes = program.memory_analysis()
    return sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
