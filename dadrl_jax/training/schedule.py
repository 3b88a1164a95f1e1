"""Whose turn it is. It follows from the number of updates alone, which is all that a resumed run needs."""

import functools
from typing import NamedTuple

from dadrl_jax.agents.model import ROLES
from dadrl_jax.training.config import TrainConfig


class Turn(NamedTuple):
    role: str
    batch: int  # counted over the whole run
    epoch: int  # from 1
    last: bool  # this agent's last batch of the epoch


def total_updates(config: TrainConfig, role: str | None = None) -> int:
    """The updates of one agent in the whole run, or of both."""
    return config.epochs * sum(role in (None, turn.role) for turn in _first_epoch(config))


def turn_at(config: TrainConfig, updates: int) -> Turn:
    """The update that follows `updates` others."""
    turns = _first_epoch(config)
    epochs_done, within = divmod(updates, len(turns))
    turn = turns[within]
    batches_done = epochs_done * (config.epoch_size // config.batch_size)
    return turn._replace(batch=batches_done + turn.batch, epoch=epochs_done + 1)


def is_logged(config: TrainConfig, turn: Turn) -> bool:
    """Whether this is the agent's first update in a stretch of `log_every` batches."""
    stride = config.interdiction_every if turn.role == "interdiction" else 1
    return turn.batch % config.log_every < stride


@functools.lru_cache(maxsize=4)
def _first_epoch(config: TrainConfig) -> list[Turn]:
    batches = range(config.epoch_size // config.batch_size)
    length = config.alternate_every or len(batches)
    # Counted back from the epoch's last batch, so that the follower always ends the epoch.
    every = {"location": 1, "interdiction": config.interdiction_every}
    return [
        Turn(role, batch, epoch=1, last=batch == batches[-1])
        for first in batches[::length]
        for role in ROLES
        for batch in batches[first : first + length]
        if (batches[-1] - batch) % every[role] == 0
    ]
