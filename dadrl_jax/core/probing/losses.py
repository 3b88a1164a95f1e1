"""How the probing agents learn to revise. They play a short search against each other, and look back.

The leader learns what the follower would really have left of each site that it could have chosen. The
follower learns which of its drafts were really the worst, on the plans that the leader came to against it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.algorithm1 import Loss, Metrics
from dadrl_jax.core.probing.chains import advance, first_chains, random_plans, sizes_for
from dadrl_jax.core.probing.choices import Choice, Guide, Learned, Rules, Sizes, Table
from dadrl_jax.core.probing.drafts import is_first
from dadrl_jax.core.probing.examining import examine
from dadrl_jax.core.probing.probes import TINY, after, before, for_each, largest
from dadrl_jax.core.probing.state import Standing, energy
from dadrl_jax.core.probing.swapping import Swap
from dadrl_jax.core.rollout import Players

_LESSONS = 5  # that each chain gives, from swaps along its search
_ENSEMBLE = 5  # of the follower; training instances have few attacks
_STRANGERS = 4  # random sites that are labelled beside the listed ones
_LABELLED_DRAFTS = 96
_SHARPNESS = 10.0  # an attack that costs a tenth less than the worst has 1 / e of its share in a label
_HOPELESS = 0.2  # the weight of a lesson in which no site is as good as the old one
# A slot is to be chosen in proportion to the moves that it leads to. Each counts `_MOVE` and its size in
# temperatures, up to `_MOST_SIZE`. `_NO_MOVE` keeps every slot in play.
_MOVE, _MOST_SIZE, _NO_MOVE = 0.2, 2.0, 0.03
_MASKED = -1e4  # a logit


class Lesson(NamedTuple):
    """A question that was asked, and what would have been right."""

    choice: Choice
    truth: jax.Array  # [options]


Lessons = dict[str, Lesson]  # by question


def with_lessons(loss: Loss, role: str, *, chains: int, rounds: int) -> Loss:
    """Any `loss` of an agent, and those of its questions in a search of so many `chains` and `rounds`.

    Each question's metric is the part of the rule's loss that the network saves.
    """

    def of_both(key: jax.Array, current: Players, frozen: Players) -> Metrics:
        metrics, guide = loss(key, current, frozen), Learned(current.location, current.interdiction)
        lessons = _lessons(jax.random.fold_in(key, 1), jax.lax.stop_gradient(current), chains, rounds)
        for question, lesson in jax.lax.stop_gradient(lessons).items():
            if (question == "screen") == (role == "interdiction"):
                learned, by_rule = (_mean_loss(each, question, lesson) for each in (guide, Rules()))
                metrics |= {"loss": metrics["loss"] + learned, f"{question}_gain": by_rule - learned}
        return metrics

    return of_both


def _lessons(key: jax.Array, players: Players, count: int, rounds: int) -> Lessons:
    """Each with an axis of lessons in front."""
    instance, guide = players.instance, Learned(players.location, players.interdiction)
    table, sizes = Table(instance, players.location.memory, guide), sizes_for(instance, _ENSEMBLE)
    start_key, search_key, lesson_key = jax.random.split(key, 3)
    chains = first_chains(instance, sizes, random_plans(instance, start_key, count))
    swaps = advance(table, sizes, search_key, chains, jnp.arange(rounds) / rounds)[1].swaps

    rounds_back = slice(None, None, -max(rounds // _LESSONS, 1))
    some = jax.tree.map(lambda field: jax.lax.collapse(field[rounds_back, :, 0], 0, 2), swaps)
    keys = jax.random.split(lesson_key, len(some.slot))
    lessons = jax.lax.map(lambda each: _look_back(table, sizes, *each), (keys, some))
    every = jax.tree.map(lambda field: jax.lax.collapse(field, 0, 3), swaps)
    return lessons | {"removal": jax.vmap(_of_removal)(every)}


def _of_removal(asked: Swap) -> Lesson:
    odds = jax.nn.softmax(jnp.append(asked.verdicts, 0))[:-1]
    moves = odds @ (_MOVE + jnp.minimum(jnp.abs(asked.verdicts), _MOST_SIZE))
    return Lesson(asked.removal.among(asked.slot[None]), _NO_MOVE + moves[None])


def _look_back(table: Table, sizes: Sizes, key: jax.Array, asked: Swap) -> Lessons:
    """The follower examines the plan with every site that was listed."""
    instance, (standing, memory) = table.instance, asked.chain
    stranger_key, examine_key, screen_key = jax.random.split(key, 3)
    strangers = jax.random.randint(stranger_key, (_STRANGERS,), 0, len(instance.allowed))
    sites = jnp.concatenate([asked.listed, strangers, asked.probed[-1:], standing.plan[asked.slot, None]])

    def true_energy(site: jax.Array) -> jax.Array:
        plan = standing.plan.at[asked.slot].set(site)
        pool = examine(table, sizes.fresh, examine_key, plan, standing.pool).pool
        return energy(instance, memory, Standing(plan, before(instance, plan), pool))

    energies = for_each(true_energy, sites)
    gains = jnp.nan_to_num((energies[:-1] - energies[-1]) / memory.temperature, nan=_MASKED)
    of_probed = gains[jnp.argmax(asked.probed[:, None] == sites[:-1], axis=1)]
    return {
        "shortlist": Lesson(asked.shortlist.among(sites[:-2]), gains[:-1]),
        "proposal": Lesson(asked.proposal, gains[: len(asked.listed)]),
        "judgement": Lesson(asked.judgement, of_probed),
        "screen": _of_screen(table, sizes, screen_key, standing),
    }


def _of_screen(table: Table, sizes: Sizes, key: jax.Array, standing: Standing) -> Lesson:
    instance, plan = table.instance, standing.plan
    found = examine(table, sizes.fresh, key, plan, standing.pool)
    counts = is_first(found.drafts, found.screen.allowed)
    rows = largest(counts + jax.random.uniform(key, counts.shape), min(_LABELLED_DRAFTS, len(counts)))
    left = jnp.where(counts[rows], after(instance, plan, found.drafts[rows]), jnp.inf)
    behind = _SHARPNESS * (left.min() - left) / (jnp.abs(standing.pre - left.min()) + TINY)
    return Lesson(
        found.screen.among(rows)._replace(allowed=counts[rows]), jnp.nan_to_num(behind, nan=_MASKED)
    )


def _mean_loss(guide: Guide, question: str, lessons: Lesson) -> jax.Array:
    def of(lesson: Lesson) -> jax.Array:
        logits, truth = guide.answer(question, lesson.choice), jnp.clip(lesson.truth, _MASKED, -_MASKED)
        return _LOSSES.get(question, _ranking_loss)(logits, truth, lesson.choice.allowed)

    return jax.vmap(of)(lessons).mean()


def _ranking_loss(logits: jax.Array, gains: jax.Array, allowed: jax.Array) -> jax.Array:
    """The cross-entropy to the odds with which an annealer would draw, if it knew the true gains."""
    gains = jnp.where(allowed, gains, 2 * _MASKED)
    entropy = -jax.nn.softmax(gains) @ jax.nn.log_softmax(jnp.where(allowed, logits, _MASKED))
    return entropy * (_HOPELESS + jax.nn.sigmoid(gains.max() + 2)) * allowed.any()


def _judgement_loss(logits: jax.Array, gains: jax.Array, allowed: jax.Array) -> jax.Array:
    """Each site against no change, and all against each other."""
    alone = jax.nn.softplus(logits) - jax.nn.sigmoid(gains) * logits
    return jnp.mean(alone * allowed) + _ranking_loss(
        jnp.append(logits, 0), jnp.append(gains, 0), jnp.append(allowed, True)
    )


def _removal_loss(logits: jax.Array, moves: jax.Array, allowed: jax.Array) -> jax.Array:
    """Poisson's, which is least where the logit is the logarithm of the expected moves."""
    return jnp.sum((jnp.exp(logits) - moves * logits) * allowed)


_LOSSES: dict[str, Callable[..., jax.Array]] = {"judgement": _judgement_loss, "removal": _removal_loss}
