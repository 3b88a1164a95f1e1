"""How long a compiled program would take, estimated from its text. No estimate here has met a real device.

XLA's own totals count the body of a loop once. Here each operation counts as often as it runs.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from dadrl_jax.experiments.accelerators.targets import Gpu, Tpu

_KERNEL_SECONDS = 3e-6  # to start a kernel on a GPU, however little it does
_KERNELS = {"fusion", "custom-call", "copy", "sort", "all-reduce-start", "all-gather-start"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_OPERATION = re.compile(r"%(\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(.*)")
_ARRAY = re.compile(r"\b([a-z]+)(\d*)\[([\d,]*)\]")


class Operation(NamedTuple):
    kind: str
    result: str  # its type, as in f32[512,100]
    operands: list[str]  # their types
    attributes: str
    runs: int


def seconds(text: str, chip: Tpu | Gpu) -> float:
    """On a TPU, by the compiler's own cycles. On a GPU, each kernel waits for memory or for arithmetic."""
    if isinstance(chip, Tpu):
        return cycles(text) / chip.clock
    kernels = (operation for operation in operations(text) if operation.kind in _KERNELS)
    return sum(kernel.runs * _kernel_seconds(kernel, chip) for kernel in kernels)


def cycles(text: str) -> int:
    """The sum of the TPU compiler's estimates."""
    estimates = (
        (re.search(r'"estimated_cycles":"(\d+)"', each.attributes), each.runs) for each in operations(text)
    )
    return sum(int(found[1]) * runs for found, runs in estimates if found)


def operations(text: str) -> Iterator[Operation]:
    """Those that a device starts one after another, and so not the insides of a fusion."""
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}
    entry = next(name for is_entry, name, _ in found if is_entry)
    return _walk(bodies, entry, runs=1)


def _walk(bodies: dict[str, str], name: str, runs: int) -> Iterator[Operation]:
    types: dict[str, str] = {}
    for own, result, kind, operands, attributes in _OPERATION.findall(bodies[name]):
        types[own] = result
        inner = re.findall(r"%([\w.-]+)", attributes)
        if kind == "while":
            condition, body = inner[:2]
            yield from _walk(bodies, body, runs * _trips(attributes, bodies[condition]))
        elif kind in ("call", "conditional"):  # every branch, which errs on the slow side
            for branch in inner:
                yield from _walk(bodies, branch, runs)
        else:
            known = [types.get(operand, "") for operand in re.findall(r"%([\w.-]+)", operands)]
            yield Operation(kind, result, known, attributes, runs)


def _trips(attributes: str, condition: str) -> int:
    """All our loops are scans. The GPU's compiler notes their lengths, and the TPU's leaves a constant."""
    found = re.search(r'"known_trip_count":\{"n":"(\d+)"', attributes) or re.search(
        r"constant\((\d+)\)", condition
    )
    return int(found[1]) if found else 1


def _kernel_seconds(kernel: Operation, gpu: Gpu) -> float:
    arithmetic, results = 0.0, _arrays(kernel.result)
    if "cublas" in kernel.attributes:
        results = results[:1]  # the second is scratch space
        left_bits, left = _arrays(kernel.operands[0])[0]
        axes = re.search(r'"lhs_contracting_dimensions":\[(.*?)\]', kernel.attributes)
        depth = math.prod(left[int(axis)] for axis in re.findall(r"\d+", axes[1] if axes else ""))
        arithmetic = 2 * depth * math.prod(results[0][1]) / (gpu.products * 32 / left_bits)
    touched = results + _arrays(" ".join(kernel.operands))
    traffic = sum(bits / 8 * math.prod(shape) for bits, shape in touched) / gpu.bandwidth
    return _KERNEL_SECONDS + max(arithmetic, traffic)


def _arrays(types: str) -> list[tuple[int, list[int]]]:
    """The bits of an element, and the shape, of each array that `types` names. A `pred` takes a byte."""
    return [
        (int(bits or 8), [int(size) for size in shape.split(",") if size])
        for _, bits, shape in _ARRAY.findall(types)
    ]
