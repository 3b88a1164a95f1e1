"""What a run says before it trains: where, what, and on a CPU for how long."""

import os
import shutil
import subprocess
from collections.abc import Collection
from pathlib import Path

import jax

from dadrl_jax.support.phrases import counted, listed
from dadrl_jax.training.monitor import say
from dadrl_jax.training.recipe import total_updates
from dadrl_jax.training.trainer import Trainer

_LONG_RUN = 10_000_000  # instances; more than this takes days on a CPU
_SECONDS_IN_A_DAY = 24 * 60 * 60


def introduce(trainer: Trainer, folders: Collection[Path]) -> None:
    """The devices, the network, the batch and the folder."""
    config, options = trainer.config, trainer.passes()
    kind = trainer.mesh.devices.flat[0].device_kind
    say(f"Devices: {trainer.mesh.size} x {kind}, in {counted(jax.process_count(), 'host')}.")
    if trainer.on_cpu and not os.environ.get("JAX_PLATFORMS") and _has_nvidia_gpu():
        say("This machine has a GPU that JAX does not use. Install the cuda extra: pip install '.[cuda]'")
    size = f"width {config.width}, {counted(config.layers, 'layer')}, {counted(config.heads, 'head')}"
    parameters = f"{trainer.parameters:,} parameters in both agents"
    say(f"Network: {config.backbone}, {size}, {config.dtype}; {parameters}.")
    microbatch = trainer.share // options[0] if len(options) == 1 else "the largest that fits"
    say(f"Batch: {config.batch_size:,} instances; microbatch on a device: {microbatch}.")
    if given := [name for name in trainer.own.given if name != "problem"]:
        say(f"In place of the config's: your own {listed(given)}.")
    if len(folders) > 1:
        say(f"Seeds: {len(folders)}, {'together' if trainer.trains_seeds_together else 'one after another'}.")
    for folder in folders:
        say(f"Folder: {folder}")
    if _is_long(trainer):
        say(
            f"This config trains on {config.epochs * config.epoch_size:,} instances, without an accelerator. "
            "Add :cpu to the config's path for a recipe that takes minutes."
        )


def estimate_long_run(trainer: Trainer, seconds: float) -> None:
    """From the `seconds` of the first update, where a CPU is given a config for an accelerator."""
    if _is_long(trainer):
        days = seconds * total_updates(trainer.config) / _SECONDS_IN_A_DAY
        say(
            f"The first update took {seconds:.1f} s. "
            f"At this speed the run would take about {days:,.1f} days (an estimate). Ctrl-C stops it."
        )


def _is_long(trainer: Trainer) -> bool:
    return trainer.on_cpu and trainer.config.epochs * trainer.config.epoch_size > _LONG_RUN


def _has_nvidia_gpu() -> bool:
    program = shutil.which("nvidia-smi")
    return program is not None and subprocess.run([program, "-L"], capture_output=True).stdout.startswith(
        b"GPU"
    )
