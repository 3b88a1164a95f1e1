"""What a run says before it trains: where, what, and on a CPU for how long."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import jax

from dadrl_jax.support.phrases import counted
from dadrl_jax.training.monitor import say
from dadrl_jax.training.schedule import total_updates, turn_at
from dadrl_jax.training.trainer import Trainer
from dadrl_jax.training.update import TrainState

_LONG_RUN = 10_000_000  # instances; more than this takes days on a CPU


def introduce(trainer: Trainer, folder: Path) -> None:
    """The devices, the network, the batch and the folder."""
    config, options = trainer.config, trainer.passes()
    kind = trainer.mesh.devices.flat[0].device_kind
    say(f"Devices: {trainer.mesh.size} x {kind}, in {counted(jax.process_count(), 'host')}.")
    if trainer.on_cpu and not os.environ.get("JAX_PLATFORMS") and _has_nvidia_gpu():
        say("This machine has a GPU that JAX does not use. Install the cuda extra: pip install '.[cuda]'")
    parameters = sum(leaf.size for leaf in jax.tree.leaves(trainer.abstract_state().params))
    size = f"width {config.width}, {counted(config.layers, 'layer')}, {counted(config.heads, 'head')}"
    say(f"Network: {config.backbone}, {size}, {config.dtype}; {parameters:,} parameters in both agents.")
    microbatch = trainer.share // options[0] if len(options) == 1 else "the largest that fits"
    say(f"Batch: {config.batch_size:,} instances; microbatch on a device: {microbatch}.")
    say(f"Folder: {folder}")


def warn_of_long_run(trainer: Trainer, state: TrainState, updates_done: int) -> None:
    """Time one update, where a CPU is given a config for an accelerator."""
    config, turn = trainer.config, turn_at(trainer.config, 0)
    instances = config.epochs * config.epoch_size
    if not trainer.on_cpu or instances <= _LONG_RUN:
        return
    say(
        f"This config trains on {instances:,} instances, without an accelerator. "
        "Add :cpu to the config's path for a recipe that takes minutes."
    )
    trainer.compiled_update(turn)
    say("Timing one update...")
    start = time.perf_counter()
    jax.block_until_ready(trainer.step(state, turn))
    days = (time.perf_counter() - start) * (total_updates(config) - updates_done) / 86_400
    say(f"At this speed the run would take about {days:,.1f} days (an estimate). Ctrl-C stops it.")


def _has_nvidia_gpu() -> bool:
    program = shutil.which("nvidia-smi")
    return program is not None and subprocess.run([program, "-L"], capture_output=True).stdout.startswith(
        b"GPU"
    )
