"""What this project asks of XLA. The options and attributes affect speed on a CPU, and nothing else."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

# XLA's older CPU emitters compile a network's many small kernels sooner, and run them faster. They do not
# vectorise the worst-case kernel, which is then twenty times slower, so keep this away from it.
SMALL_KERNELS = {"xla_cpu_use_fusion_emitters": False}

# A single kernel can hold no scatter and no call to a library: these options expand both into loops.
SINGLE_KERNEL = SMALL_KERNELS | {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}


def as_single_kernel(function: Callable[..., Any], *args: Any) -> Any:
    """Call `function` as one piece of CPU code, within a program compiled with `SINGLE_KERNEL`.

    XLA otherwise dispatches each operation of a loop by itself, which costs more than tiny operations do.
    """
    return set_xla_metadata(jax.jit(function)(*args), xla_cpu_small_call="true", inlineable="false")


def seed_key(seed: int) -> jax.Array:
    """A key from a seed of any size; `jax.random.key` would overflow, or drop the high bits."""
    words = jax.device_put(np.random.SeedSequence(seed).generate_state(2))
    return jax.random.wrap_key_data(words, impl="threefry2x32")
