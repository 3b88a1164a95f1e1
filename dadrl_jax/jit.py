"""How this project calls JAX: its compiler options, and keys from seeds."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

# These programs are many small kernels, which XLA's older CPU emitters compile sooner and run faster.
# Other platforms ignore the option.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False}


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """For whole programs only: JAX refuses compiler options on a nested `jit`."""
    return jax.jit(function, compiler_options=_OPTIONS, **options)


def seed_key(seed: int) -> jax.Array:
    """A key from a seed of any size; `jax.random.key` would overflow, or drop the high bits."""
    return jax.random.wrap_key_data(np.random.SeedSequence(seed).generate_state(2), impl="threefry2x32")
