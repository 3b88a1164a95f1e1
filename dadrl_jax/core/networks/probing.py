"""The networks that play any game. They read only probes of its value, and the sketch that is fitted to them.

Each question has a small network of its own, which corrects a fixed rule and starts out as that rule.
"""

from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, strikes_on
from dadrl_jax.core.networks.backbone import Backbone, State, View
from dadrl_jax.core.probing.choices import Choice, Table, squashed
from dadrl_jax.core.probing.drafts import Pool, count_attacks, no_pool
from dadrl_jax.core.probing.examining import examine
from dadrl_jax.core.probing.probes import TINY, before, largest
from dadrl_jax.core.probing.sketch import DEEPEST, Sketch, sketch_of
from dadrl_jax.core.probing.state import costs

# What each network reads: of each option, and of the whole question. Stored weights rely on this order.
_SETTING = "misfit error rate harm"
_OF_SITES = "gain closeness adjacent surprise"
_OF_LISTED = f"{_OF_SITES} soft_gain hard_gain pre_gain cost"
_OF_BUILDING, _OF_PLAN = "gain ratio backup last_resort crowding nearest cost", "misfit harm to_come money"
_FEATURES = {
    "removal": ("single blame blame_nearby crowding idle hope stirred cost is_empty", _SETTING),
    "shortlist": (_OF_SITES, f"{_SETTING} was_empty"),
    "proposal": (_OF_LISTED, f"{_SETTING} was_empty held"),
    "judgement": (f"{_OF_LISTED} unforeseen empties", f"{_SETTING} was_empty held"),
    "screen": ("priced singles together unforeseen closeness blame struck", "misfit"),
    "first_look": (_OF_BUILDING, _OF_PLAN),
    "second_look": (f"{_OF_BUILDING} probe exposure company", _OF_PLAN),
}
_OF_ALL_SITES = ("shortlist", "first_look")  # these networks are half as wide, for speed
_MOST_FEATURE = 30.0  # a ratio to a stake of nothing may be any size, and its gradient would overflow
_PROBED = 16  # sites at each step of building a plan
_FIRST_SHARPNESS = 10.0  # at the start of training: the logit of the best site, beside 0 for a typical one
_EXAMINED = 32  # attacks that the follower probes, in each of its examinations
_EXAMINATIONS = 2  # of a plan; the second changes the attacks that the first has found
_ATTACK_SHARPNESS = 30.0  # at the start, an attack that costs a thirtieth less has 1 / e of the odds


class Answer(nn.Module):
    """Scales and shifts a rule's logits."""

    question: str
    width: int
    layers: int
    dtype: Any

    @nn.compact
    def __call__(self, choice: Choice) -> jax.Array:
        of_each, of_all = (
            _bounded(jnp.stack([choice.features[name] for name in names.split()], axis=-1))
            for names in _FEATURES[self.question]
        )
        width = self.width // 2 if self.question in _OF_ALL_SITES else self.width
        hidden = nn.Dense(width, use_bias=False, dtype=self.dtype)(of_each)
        hidden = nn.relu(hidden + nn.Dense(width, dtype=self.dtype)(of_all))
        for _ in range(self.layers - 1):
            hidden = nn.relu(nn.Dense(width, dtype=self.dtype)(hidden))
        scale, shift = nn.Dense(2, kernel_init=nn.initializers.zeros, dtype=self.dtype)(hidden).T
        return choice.prior * (2 * nn.sigmoid(scale)) ** 2 + shift


def _bounded(features: jax.Array) -> jax.Array:
    return jnp.clip(jnp.nan_to_num(features), -_MOST_FEATURE, _MOST_FEATURE)


class Probing(Backbone):
    _questions: ClassVar[tuple[str, ...]]

    def setup(self) -> None:
        self.answers = {name: Answer(name, self.width, self.layers, self.dtype) for name in self._questions}

    def answer(self, question: str, choice: Choice) -> jax.Array:
        return self.answers[question](choice).astype(jnp.float32)

    def encode(self, instance: Instance) -> Sketch:
        return sketch_of(instance)

    def __call__(self, view: View) -> jax.Array:
        """Uses every layer, with no game."""
        for question in self._questions:
            of_each, of_all = (names.split() for names in _FEATURES[question])
            features = dict.fromkeys(of_each, jnp.zeros(1)) | dict.fromkeys(of_all, jnp.zeros(()))
            logits = self.answer(question, Choice(jnp.zeros(1), features, jnp.ones(1, bool)))
        return logits


class ProbingLocation(Probing):
    """To build a plan, it looks at every site in the sketch, and probes those that it likes best."""

    _questions = ("removal", "shortlist", "proposal", "judgement", "first_look", "second_look")

    def begin(self, memory: Sketch, view: View) -> tuple[Sketch, jax.Array]:
        return memory, jnp.full(view.max_picks, -1)

    def step(self, sketch: Sketch, plan: jax.Array, view: View, state: State) -> tuple[jax.Array, jax.Array]:
        instance, slots = view.instance, jnp.arange(len(plan))
        plan = jnp.where((slots == state.step - 1) & state.last.any(), state.last.argmax(), plan)
        free = view.available & ~state.chosen
        first = _first_look(instance, sketch, plan, free)
        logits = self.answer("first_look", first)

        probed = largest(jnp.where(free, logits, -jnp.inf), min(_PROBED, len(logits)))
        plans = jnp.where(slots == state.step, probed[:, None], plan)
        second = _second_look(instance, plans, state.step, first.among(probed))
        return logits.at[probed].add(self.answer("second_look", second)), plan


def _standings(values: jax.Array, free: jax.Array) -> jax.Array:
    """1 for the best of the `free`, and 0 for their mean."""
    counts = free & jnp.isfinite(values)
    values = values - jnp.mean(values, where=counts)
    return jnp.where(counts, squashed(values / (jnp.max(values, where=counts, initial=0) + TINY)), -1)


def _first_look(instance: Instance, sketch: Sketch, plan: jax.Array, free: jax.Array) -> Choice:
    is_open, cost = plan >= 0, costs(instance, jnp.arange(len(free)))
    levels = sketch.levels(plan, is_open, min(instance.max_r + 2, DEEPEST))
    # What each site adds to a customer who has lost none of its best facilities, one, and as many as can be.
    lost = jnp.minimum(jnp.array([0, 1, instance.r]), len(levels) - 2)
    gain, backup, last_resort = (
        sketch.above(sketch.use, jnp.stack([levels[lost], levels[lost + 1]])) + sketch.own[0]
    )
    close = sketch.profiles @ (sketch.profiles[plan] * is_open[:, None]).T
    money = 1 - costs(instance, plan).sum()
    features = {
        "gain": _standings(gain, free),
        "ratio": _standings(gain / (cost + 0.1 / instance.p), free),
        "backup": _standings(backup, free),
        "last_resort": _standings(last_resort, free),
        "crowding": squashed(close.sum(axis=1)),
        "nearest": close.max(axis=1),
        "cost": squashed(cost * instance.p),
        "misfit": jnp.sqrt(sketch.misfit),
        "harm": 3 * instance.r / jnp.maximum(instance.r, instance.p),
        "to_come": jnp.minimum(1 - is_open.sum() / instance.p, money),
        "money": money,
    }
    return Choice(_FIRST_SHARPNESS * features["ratio"], features, free)


def _second_look(instance: Instance, plans: jax.Array, slot: jax.Array, first: Choice) -> Choice:
    def probe(plan: jax.Array) -> jax.Array:
        taken = strikes_on(instance, plan)[0]
        on_it = taken[:, slot]
        return jnp.stack([before(instance, plan), on_it.sum(), jnp.max(on_it * taken.sum(axis=1))])

    values, exposure, company = jax.vmap(probe)(plans).T
    features = {
        "probe": _standings(values, first.allowed),
        "exposure": squashed(exposure),
        "company": squashed(company),
    }
    return Choice(features["probe"], first.features | features, first.allowed)


class _Screen(NamedTuple):
    """A guide for the follower alone, which Flax lets into a `lax.scan`."""

    network: nn.Module
    variables: Any

    def answer(self, question: str, choice: Choice) -> jax.Array:
        return self.network.apply(self.variables, choice).astype(jnp.float32)  # type: ignore[union-attr]


class Examined(NamedTuple):
    members: jax.Array  # bool [attacks, strikes]
    logits: jax.Array  # [attacks]


class ProbingInterdiction(Probing):
    """It examines the plan first, and then names the strikes of one of the worst attacks that it found."""

    _questions = ("screen",)

    def setup(self) -> None:
        super().setup()
        self.sharpness = self.param("sharpness", nn.initializers.zeros, ())

    def begin(self, memory: Sketch, view: View) -> tuple[Examined, None]:
        instance, plan = view.instance, view.plan
        count = min(_EXAMINED, count_attacks(instance))
        table = Table(instance, memory, _Screen(*self.answers["screen"].unbind()))

        def again(pool: Pool, key: jax.Array) -> tuple[Pool, None]:
            return jax.lax.stop_gradient(examine(table, count, key, plan, pool).pool), None

        keys = jax.random.split(jax.random.key(0), _EXAMINATIONS)
        pool = jax.lax.scan(again, no_pool(instance, count), keys)[0]
        worst = pool.left.min()
        behind = jnp.nan_to_num((worst - pool.left) / (jnp.abs(before(instance, plan) - worst) + TINY))
        members = (pool.attacks[:, :, None] == jnp.arange(len(view.available))).any(axis=1)
        logits = _ATTACK_SHARPNESS * jnp.exp(self.sharpness) * jnp.maximum(behind, -1)
        return Examined(members & jnp.isfinite(pool.left)[:, None], logits), None

    def step(self, found: Examined, carry: None, view: View, state: State) -> tuple[jax.Array, None]:
        """A strike is as good as the worst attack that has it and all those so far."""
        goes_on = found.members & (found.members | ~state.chosen).all(axis=1, keepdims=True)
        return jnp.where(goes_on, found.logits[:, None], 2 * found.logits.min() - 1).max(axis=0), None
