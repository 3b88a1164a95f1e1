"""The machine in words, for figures that depend on it."""

import platform
import re
from pathlib import Path

import jax

from dadrl_jax.support.cores import usable_cores


def hardware() -> str:
    """The processor, the cores that this process may use, and any accelerator."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*:\s*(.+)", info.read_text()) if info.exists() else None
    cores = usable_cores()
    device = jax.devices()[0]
    text = f"{model[1] if model else platform.processor() or platform.machine()}, "
    text += "1 core" if cores == 1 else f"{cores} cores"
    return text if device.platform == "cpu" else f"{text}, and {jax.device_count()} × {device.device_kind}"
