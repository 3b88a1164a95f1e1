"""Data parallelism: a batch axis is split over the devices, and everything else is replicated."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

Tree = TypeVar("Tree")
AXIS = "batch"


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
