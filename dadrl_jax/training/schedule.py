"""Whose turn it is. It follows from the number of updates alone, which is all that a resumed run needs."""

from typing import NamedTuple

from dadrl_jax.agents.model import ROLES
from dadrl_jax.training.config import TrainConfig


class Turn(NamedTuple):
    role: str
    batch: int  # counted over the whole run
    epoch: int  # from 1
    last: bool  # this agent's last batch of the epoch


def total_updates(config: TrainConfig) -> int:
    return 2 * config.epochs * (config.epoch_size // config.batch_size)


def turn_at(config: TrainConfig, updates: int) -> Turn:
    """The update that follows `updates` others."""
    batches = config.epoch_size // config.batch_size
    length = config.alternate_every or batches
    epoch, within = divmod(updates, 2 * batches)
    first = within // (2 * length) * length
    # An epoch's last pair of turns may be shorter.
    role, offset = divmod(within - 2 * first, min(length, batches - first))
    return Turn(ROLES[role], epoch * batches + first + offset, epoch + 1, first + offset == batches - 1)
