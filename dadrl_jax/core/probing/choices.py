"""What the loop asks of the networks. Each question is a list of options, with a rule's score for each."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance
from dadrl_jax.core.probing.sketch import Sketch

_GENTLE = 4.0  # up to about this, a tempered score is the score itself
_FAR = 1e6  # beyond this, all sizes are alike


class Choice(NamedTuple):
    prior: jax.Array  # [options]: the logits of a fixed rule, which a network corrects
    features: dict[str, jax.Array]  # [options] each, or one number for all
    allowed: jax.Array  # bool [options]

    def among(self, options: jax.Array) -> "Choice":
        """The choice among some of its options. For -1, all is zero."""
        return jax.tree.map(
            lambda rows: jnp.where(options >= 0, rows[options], False) if rows.ndim else rows, self
        )


class Guide(Protocol):
    """A pytree that answers the questions: "removal", "shortlist", "proposal", "judgement" and "screen"."""

    def answer(self, question: str, choice: Choice) -> jax.Array:
        """Logits [options]."""


class Rules(NamedTuple):
    """The guide with no network."""

    def answer(self, question: str, choice: Choice) -> jax.Array:
        return choice.prior


class Learned(NamedTuple):
    location: Any  # an `Agent` with a probing network
    interdiction: Any

    def answer(self, question: str, choice: Choice) -> jax.Array:
        agent = self.interdiction if question == "screen" else self.location
        return agent._apply("answer", question, choice)


class Sizes(NamedTuple):
    """What is fixed in a compiled loop."""

    swaps: int  # in a revision
    pool: int  # attacks that a chain remembers; with none, `post` is `pre`
    fresh: int  # attacks that the follower probes besides, when it examines a plan
    focus: int = 8  # attacks of the pool under which a site is probed
    drafts: int = 32  # attacks around an emptied slot, which may join those
    chosen: int = 10  # sites that the leader lists, and that the sketch then prices under those attacks
    nearby: int = 10  # sites near the emptied slot that are listed too
    probed: int = 3  # of all that are listed


class Table(NamedTuple):
    """All that a chain reads."""

    instance: Instance
    sketch: Sketch
    guide: Guide


def scores(guide: Guide, question: str, choice: Choice) -> jax.Array:
    """The guide's logits, and minus infinity for what is not allowed."""
    return jnp.where(choice.allowed, jnp.nan_to_num(guide.answer(question, choice), nan=-_FAR), -jnp.inf)


def squashed(sizes: jax.Array) -> jax.Array:
    """Like the identity below 1, and like a square root beyond."""
    sizes = jnp.clip(jnp.nan_to_num(sizes), -_FAR, _FAR)
    return 2 * sizes / (1 + jnp.sqrt(1 + 2 * jnp.abs(sizes)))


def feature(sizes: jax.Array) -> jax.Array:
    """Of about 1, for sizes in temperatures, which run from a tenth to many thousands."""
    return squashed(squashed(sizes)) / 2


def behind(gains: jax.Array, allowed: jax.Array) -> jax.Array:
    """How far each is behind the best, tempered so that one wrong price does not rule a site out."""
    gains = jnp.nan_to_num(gains, nan=-_FAR)
    return _GENTLE * squashed((gains - jnp.max(gains, where=allowed, initial=-jnp.inf)) / _GENTLE) * allowed


def gumbel(draws: jax.Array) -> jax.Array:
    """The largest of some logits plus this noise is a draw with their odds."""
    return -jnp.log(-jnp.log(draws))
