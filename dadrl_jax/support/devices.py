"""JAX's devices: how a batch is split over them, and in how many passes their memory takes it."""

import functools
import math
import os
import platform
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dadrl_jax.support.cores import usable_cores

Tree = TypeVar("Tree")
AXIS = "batch"

_USABLE_MEMORY = 0.8  # the rest is for the run's other programs, and for fragmentation


def give_each_core_a_device() -> bool:
    """XLA gains little from more cores within small operations, and much from giving each its own instances.

    Call it before JAX starts. Returns False, and does nothing, if the user gave JAX a number of devices.
    """
    forced = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if forced or jax.config.values["jax_num_cpu_devices"] >= 0:
        return False
    jax.config.update("jax_num_cpu_devices", usable_cores())
    return True


def batch_mesh(devices: Sequence[jax.Device]) -> Mesh:
    """One axis, whose shardings the compiler propagates. (`jax.make_mesh` would make them explicit.)"""
    return Mesh(np.array(devices), (AXIS,))


def replicated(mesh: Mesh) -> NamedSharding:
    """A whole copy on every device."""
    return NamedSharding(mesh, PartitionSpec())


def by_batch(mesh: Mesh) -> NamedSharding:
    """The first axis spread over the devices."""
    return NamedSharding(mesh, PartitionSpec(AXIS))


def split_batch(tree: Tree, mesh: Mesh | None) -> Tree:
    """Inside `jit`, spread the first axis of every array over the devices of any `mesh`."""
    return tree if mesh is None else jax.lax.with_sharding_constraint(tree, by_batch(mesh))


def vmap_in_passes(function: Callable, passes: int, mesh: Mesh | None) -> Callable:
    """`jax.vmap` over one argument, in equal `passes`. The last row is repeated to fill them."""

    def mapped(rows: Any) -> Any:
        count, devices = len(jax.tree.leaves(rows)[0]), 1 if mesh is None else mesh.size
        width = devices * math.ceil(count / (devices * passes))
        parts = np.minimum(np.arange(passes * width), count - 1).reshape(passes, width)

        def one_pass(part: jax.Array) -> Any:
            return jax.vmap(function)(split_batch(jax.tree.map(lambda array: array[part], rows), mesh))

        return jax.tree.map(lambda array: jax.lax.collapse(array, 0, 2)[:count], jax.lax.map(one_pass, parts))

    return mapped


@jax.jit
def copied(arrays: Tree) -> Tree:
    """In memory of their own. A compiled update writes over the state that it is given."""
    return jax.tree.map(jnp.copy, arrays)


def abstract(tree: Any, mesh: Mesh) -> Any:
    """The shapes and types of `tree`, replicated: all that compiling a program or restoring arrays needs."""
    return jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=replicated(mesh)), tree
    )


def memory_limit(device: Any) -> int | None:
    """The bytes that an accelerator offers; None for a CPU."""
    return (device.memory_stats() or {}).get("bytes_limit")


def hasty(device: Any, optimized: bool = False, own_reductions: bool = False) -> dict[str, Any]:
    """Compiler options for a long program of small arrays, which a CPU then compiles in a third of the time.

    It runs as fast if it is still `optimized`, and otherwise up to a third slower. With `own_reductions` XLA
    hands none to YNNPACK, which takes seven times as long for the least of a plan's distances. An option that
    the user set in `XLA_FLAGS` is left alone.
    """
    options: dict[str, Any] = {} if optimized else {"xla_backend_optimization_level": 1}
    if jax.__version_info__ < (0, 11):  # a later XLA has dropped its older emitters
        options["xla_cpu_use_fusion_emitters"] = False
        options |= {"xla_cpu_experimental_ynn_fusion_type": ""} if own_reductions else {}
    given = os.environ.get("XLA_FLAGS", "")
    return {name: value for name, value in options.items() if device.platform == "cpu" and name not in given}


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


def hardware() -> str:
    """The processor, the cores that this process may use, and any accelerator."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*:\s*(.+)", info.read_text()) if info.exists() else None
    cores = usable_cores()
    device = jax.devices()[0]
    text = f"{model[1] if model else platform.processor() or platform.machine()}, "
    text += "1 core" if cores == 1 else f"{cores} cores"
    return text if device.platform == "cpu" else f"{text}, and {jax.device_count()} × {device.device_kind}"
