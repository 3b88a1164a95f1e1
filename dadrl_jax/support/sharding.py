"""Data parallelism: a batch axis is split over the devices, and everything else is replicated."""

import os
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dadrl_jax.support.cores import usable_cores

Tree = TypeVar("Tree")
AXIS = "batch"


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


def split_batch(tree: Tree, mesh: Mesh) -> Tree:
    """Inside `jit`, spread the first axis of every array over the devices."""
    return jax.lax.with_sharding_constraint(tree, by_batch(mesh))


def abstract(tree: Any, mesh: Mesh) -> Any:
    """The shapes and types of `tree`, replicated: all that compiling a program or restoring arrays needs."""
    return jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=replicated(mesh)), tree
    )
