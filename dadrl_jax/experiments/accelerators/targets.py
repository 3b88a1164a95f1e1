"""The accelerators that programs can be compiled for, with the figures of their makers' data sheets.

This module loads no library, because `prepare_environment` must run before JAX starts a backend.
"""

import dataclasses
import importlib.util
import os
from pathlib import Path
from typing import Any

from dadrl_jax.support.errors import InputError, one_of

_GIB = 2**30


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tpu:
    memory: int  # bytes
    clock: float  # cycles a second
    type_name: str  # of a slice of four chips
    slices: dict[int, str]  # by the number of chips


@dataclasses.dataclass(frozen=True, kw_only=True)
class Gpu:
    memory: int
    clock: float
    bandwidth: float  # bytes a second
    products: float  # operations a second in dense TF32 matrix products; twice that in bfloat16
    capability: tuple[int, int]
    cores: int  # streaming multiprocessors
    shared_memory: int  # KiB for each of them


_FLAT = {1: "2x2", 4: "2x2", 8: "2x4", 16: "4x4", 32: "4x8", 64: "8x8", 128: "8x16", 256: "16x16"}
_CUBIC = {1: "2x2x1", 4: "2x2x1", 8: "2x2x2", 16: "2x2x4", 32: "2x4x4", 64: "4x4x4"}
CHIPS: dict[str, Tpu | Gpu] = {
    "v4": Tpu(memory=32 * _GIB, clock=1.05e9, type_name="v4-8", slices=_CUBIC),
    "v5e": Tpu(memory=16 * _GIB, clock=1.5e9, type_name="v5litepod-4", slices=_FLAT),
    "v5p": Tpu(memory=95 * _GIB, clock=1.75e9, type_name="v5p-8", slices=_CUBIC),
    "v6e": Tpu(memory=32 * _GIB, clock=1.75e9, type_name="v6e-4", slices=_FLAT),
    "a100": Gpu(
        memory=40 * _GIB,
        clock=1.41e9,
        bandwidth=1.555e12,
        products=156e12,
        capability=(8, 0),
        cores=108,
        shared_memory=164,
    ),
    "h100": Gpu(
        memory=80 * _GIB,
        clock=1.98e9,
        bandwidth=3.35e12,
        products=494e12,
        capability=(9, 0),
        cores=132,
        shared_memory=228,
    ),
    "l4": Gpu(
        memory=22 * _GIB,
        clock=2.04e9,
        bandwidth=0.3e12,
        products=60e12,
        capability=(8, 9),
        cores=58,
        shared_memory=100,
    ),
    "rtx4090": Gpu(
        memory=24 * _GIB,
        clock=2.52e9,
        bandwidth=1.008e12,
        products=82e12,
        capability=(8, 9),
        cores=128,
        shared_memory=100,
    ),
}
_GPU_SHARE = 0.75  # of its memory, which is what JAX claims by default
# For each of JAX's plugins: a package within its compiler, and our extra that installs both.
_CUDA_COMPILERS = {
    "jax_plugins.xla_cuda13": ("nvidia.cu13.nvvm", "cuda-compiler"),
    "jax_plugins.xla_cuda12": ("nvidia.cuda_nvcc.nvvm", "cuda12-compiler"),
}


@dataclasses.dataclass(frozen=True)
class Target:
    """Some devices of one kind."""

    name: str
    count: int

    @classmethod
    def parse(cls, text: str) -> "Target":
        """From `NAME` or `NAME:COUNT`."""
        name, colon, count = text.lower().partition(":")
        one_of("--compile-only", name, tuple(CHIPS))
        if colon and not (count.isdecimal() and int(count) > 0):
            raise InputError(f"--compile-only takes a number of devices, as in {name}:4, and not {count!r}")
        target = cls(name, int(count or 1))
        if isinstance(target.chip, Tpu) and target.count not in target.chip.slices:
            sizes = ", ".join(map(str, target.chip.slices))
            raise InputError(f"a slice of {name} has {sizes} chips, and not {target.count}")
        return target

    @property
    def chip(self) -> Tpu | Gpu:
        return CHIPS[self.name]

    @property
    def memory(self) -> int:
        """The bytes that JAX may use on one device."""
        return int(self.chip.memory * (_GPU_SHARE if isinstance(self.chip, Gpu) else 1))

    def prepare_environment(self) -> None:
        """Keep JAX on the CPU, and keep the compiler from asking a device or the network anything."""
        os.environ["JAX_PLATFORMS"] = "cpu"
        if isinstance(self.chip, Tpu):
            _installed("libtpu", "tpu")
            # Without these three, libtpu asks a cloud's metadata server what machine this is.
            os.environ["TPU_SKIP_MDS_QUERY"] = "1"
            os.environ["TPU_ACCELERATOR_TYPE"] = self.chip.type_name
            os.environ["TPU_WORKER_HOSTNAMES"] = "localhost"
            return
        flags = [
            "--xla_gpu_autotune_level=0",  # tuning runs kernels, which needs a device
            "--xla_gpu_enable_triton_gemm=false",  # and Triton's products cannot do without it
            f"--xla_gpu_cuda_data_dir={_cuda_compiler()}",
        ]
        os.environ["XLA_FLAGS"] = " ".join([os.environ.get("XLA_FLAGS", ""), *flags]).strip()

    def devices(self) -> list[Any]:
        """Stand-ins, for which programs compile and do not run."""
        from jax.experimental import topologies

        chip = self.chip
        if isinstance(chip, Tpu):
            topology = topologies.get_topology_desc(f"{self.name}:{chip.slices[self.count]}", "tpu")
        else:
            layout = f"1x1x{self.count}"
            topology = topologies.get_topology_desc("gpu", "cuda", target_config=_spec(chip), topology=layout)
        return topology.devices[: self.count]


def _cuda_compiler() -> Path:
    """The folder of the compiler that goes with JAX's plugin."""
    plugin = next(filter(_folder_of, _CUDA_COMPILERS), "jax_plugins.xla_cuda13")
    compiler, extra = _CUDA_COMPILERS[plugin]
    _installed(plugin, extra)
    return _installed(compiler, extra).parent


def _installed(module: str, extra: str) -> Path:
    if (folder := _folder_of(module)) is None:
        raise InputError(
            f"--compile-only needs {module} for this target: pip install '.[{extra}]' in the checkout"
        )
    return folder


def _folder_of(module: str) -> Path | None:
    """Of a package, found without loading it."""
    try:
        spec = importlib.util.find_spec(module)
    except ModuleNotFoundError:
        return None
    return (
        Path(next(iter(spec.submodule_search_locations)))
        if spec and spec.submodule_search_locations
        else None
    )


def _spec(gpu: Gpu) -> str:
    """XLA's description of a GPU. The plain numbers are CUDA's limits for all of these capabilities."""
    major, minor = gpu.capability
    fields = {
        "core_count": gpu.cores,
        "clock_rate_ghz": gpu.clock / 1e9,
        "device_memory_size": gpu.memory,
        "memory_bandwidth": int(gpu.bandwidth),
        "shared_memory_per_core": gpu.shared_memory * 1024,
        "shared_memory_per_block_optin": (gpu.shared_memory - 1) * 1024,
        "shared_memory_per_block": 48 * 1024,
        "l2_cache_size": 40 * 2**20,  # the least among them
        "fpus_per_core": 64 if gpu.capability == (8, 0) else 128,
        "threads_per_core_limit": 1536 if gpu.capability == (8, 9) else 2048,
        "threads_per_block_limit": 1024,
        "threads_per_warp": 32,
        "registers_per_core_limit": 2**16,
        "registers_per_block_limit": 2**16,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "cuda_compute_capability": f"{{ major: {major} minor: {minor} }}",
    }
    device = " ".join(f"{name}: {value}" for name, value in fields.items())
    return f'gpu_device_info {{ {device} }} platform_name: "CUDA" dnn_version_info {{ major: 9 minor: 10 }}'
