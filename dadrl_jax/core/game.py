"""A game on a device: the `Game` that a researcher subclasses, the paper's own, and the `Instance` of one.

A plan is int32 [max_p] of sites, and an attack int32 [max_r] of slots in the plan; -1 fills both. The paper's
game sums only integers, because a GPU or a TPU would round a float32 matrix product.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from dadrl_jax.core.attacks import attack_losses, slots_of, struck_slots
from dadrl_jax.support.errors import InputError, whole

Network = TypeVar("Network")

STATIC = {"static": True}  # of a field that a compiled program is specialised to
MAX_TOTAL = 2**23  # totals of weight up to this keep pre + post exact in float32

# Of the advice for the last pick in the paper's game:
_SLOTS = 16  # the most exposed facilities, among which attacks are listed
_LISTED = 2048  # attacks; these are all of them at the last pick of MCLIP100
_RIVALS = 16  # attacks against which each site is weighed; 64 choose no better
_SHARPNESS = 6.0  # of the soft minimum over the rivals, for each fair share
_FLOOR = 1.0  # fair shares below the best site, beyond which all sites are alike


class Game:
    """What a set of standing sites is worth. Subclass it, and define `value`.

    Pass it to a `Problem` as `game=`, to solve it. To train agents on it, name it with `register_game`.
    `check_game` tells whether it keeps the rules below.

    Methods are pure JAX functions of one unbatched instance, whose fields `Instance` lists. A `plan` is
    int32 [max_p] of sites in any order, filled with -1, and `lost` is bool [max_p] of its slots.

    Set `monotone` if one more standing site never lowers the value, and `submodular` if besides it never
    adds more than it would to fewer sites. Proofs then end sooner, and answers come with a bound.

    Examples:
        >>> class Reach(dadrl_jax.Game):
        ...     def value(self, instance, plan, lost):
        ...         standing = (plan >= 0) & ~lost
        ...         return (instance.cover[plan] & standing[:, None]).any(axis=0) @ instance.weights
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [9, 0]], 2, 1, 1.5, game=Reach())
        >>> dadrl_jax.solve(problem).objective
        4
    """

    monotone: bool = False
    submodular: bool = False

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """What the plan is worth after a loss: one number, which is better when it is higher."""
        raise NotImplementedError

    def value_before(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """What it is worth before any loss."""
        return self.value(instance, plan, plan < -1)

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        """A random instance for training, with whatever this game adds to it, such as `site_values`."""
        return instance

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array | None:
        """float32 [sites, any]: numbers of about 1 on what each site would add to the `plan` so far.

        The compact backbone reads them. It starts out by preferring the sites whose first one is large.
        """
        return None

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array | None:
        """float32 [max_p, any]: likewise, on what the loss of each slot would add to those `lost` so far."""
        return None

    # The built-in games may override the rest.

    _error = 0.0  # the most by which `value` may differ from the host's definition, as a share of it
    _lists_attacks_quickly = False  # `_left_by` is a kernel of its own, which beats scoring on the host

    def _as_seen(self, instance: Instance) -> Instance:
        """A user's problem, as the networks are shown it."""
        return instance

    def _with_demand_share(self, instance: Instance, share: jax.Array) -> Instance:
        """A sample of a larger instance, which holds this `share` of its weight."""
        return instance

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array | None:
        """`location_features`, told whether the pick `is_last`, which unlike `plan` no `vmap` batches."""
        return self.location_features(instance, plan)

    # The follower's replies. By default it removes r facilities, as in the paper.

    def _followers_problem(self, instance: Instance, plan: jax.Array) -> Instance | None:
        """The instance in which the follower opens sites, if that is how it replies."""
        return None

    def _followers_network(self, location: Network, interdiction: Network) -> Network:
        return interdiction

    def _after(self, instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
        """What one attack leaves (Eq. 4), which is at least the true `post`."""
        return self.value(instance, plan, self._struck(instance, plan, attack))

    def _struck(self, instance: Instance, plan: jax.Array, attack: jax.Array) -> jax.Array:
        """bool [..., max_p]: the slots that an attack [..., max_r] takes."""
        return struck_slots(plan, attack) if strikes_are_slots(instance) else taken_by(instance, plan, attack)

    def _count_attacks(self, p: int, r: int) -> float:
        """How many there are to list. It is infinite where they are no sets of slots."""
        return math.comb(p, r)

    def _left_by(self, instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        """[attacks]: what each leaves, given all of the instance's p and r as bit masks of slots."""
        exposed = (plan >= 0) & ~instance.hardened[plan]
        lost = slots_of(attacks, len(plan)) & exposed
        values = jax.vmap(self.value, (None, None, 0))(instance, plan, lost)
        complete = lost.sum(axis=1) == jnp.minimum(instance.r, exposed.sum())
        return jnp.where(complete, values, values.max())

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        """[max_p]: the value if each slot is lost too."""
        return jax.vmap(self.value, (None, None, 0))(instance, plan, lost | jnp.eye(len(plan), dtype=bool))


class Threat:
    """What can happen to a plan. Subclass it, define `strikes`, and pass it to a `Problem` as `threat=`.

    The follower makes the worst `r` of the strikes at once. Hardened and fortified facilities survive any.

    Examples:
        >>> class EastOrWest(dadrl_jax.Threat):
        ...     def strikes(self, instance, plan):
        ...         return (instance.xy[plan, 0] > 0.5) == jnp.array([[True], [False]])
        >>> import jax.numpy as jnp
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [9, 0]], 2, 1, 1.5, threat=EastOrWest())
        >>> dadrl_jax.solve(problem).post
        1
    """

    def strikes(self, instance: Instance, plan: jax.Array) -> jax.Array:
        """bool [strikes, max_p]: the slots of `plan` that each possible strike takes. A pure JAX function."""
        raise NotImplementedError


class BuiltIn(Game):
    """It has no attributes, so all of one class are equal, and share their compiled programs."""

    monotone = submodular = True
    kind: str  # the name of the problems that its agents play
    keyword = "game"  # that asks for such a problem
    reads_distances = False  # otherwise the cover and its terms are the whole problem

    def _terms_of(self, instance: Instance, unit: float) -> dict[str, Any]:
        """The keywords of the problem for an instance on the host, whose weights count `unit`s."""
        return {}

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))


class CoverGame(BuiltIn):
    """The paper's game: a customer counts while any facility in reach stands."""

    kind = "cover"
    _lists_attacks_quickly = True

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return weight_of(instance, (plan_rows(instance, plan) & ~lost[:, None]).any(0))

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array:
        """At the last pick, each site's worth against the worst attacks on the plan so far. Before, zeros.

        The last pick must answer several attacks at once, which no sum over customers shows.
        """
        nothing = jnp.zeros((len(instance.cover), 2))
        return jax.lax.cond(is_last, lambda: _last_pick(instance, plan), lambda: nothing)

    def _left_by(self, instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
        rows = plan_rows(instance, plan)
        return weight_of(instance, rows.any(0)) - attack_losses(rows, at_risk(instance, plan), attacks)

    def _without_each(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        living = plan_rows(instance, plan) & ~lost[:, None]
        return weight_of(instance, living.any(0)) - weight_of(instance, living & (living.sum(0) == 1))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Instance:
    """A problem as arrays on a device: what a `Game`, a `Threat` and a `Backbone` read.

    For the networks it may be padded, scaled or a sample. Padding customers weigh nothing, and padding sites
    are not `allowed`. A user's game or threat always sees the user's own problem, with the user's numbers.
    `Instance.from_points` makes one on the device, and `to_instance` from a problem.
    """

    cover: jax.Array  # bool [sites, customers]
    weights: jax.Array  # [customers]; for the networks integers, so that no accelerator rounds a reward
    xy: jax.Array  # float32 [sites, 2], within the unit square; zeros when there are no coordinates
    allowed: jax.Array  # bool [sites]
    kept: jax.Array  # bool [sites]
    hardened: jax.Array  # bool [sites]
    p: jax.Array  # int32 []
    r: jax.Array  # int32 []
    pre_weight: jax.Array  # float32 []
    post_weight: jax.Array  # float32 []
    max_p: int = dataclasses.field(metadata=STATIC)  # the length of a plan; -1 fills it past p
    max_r: int = dataclasses.field(metadata=STATIC)  # the length of an attack, likewise
    game: Game = dataclasses.field(default=CoverGame(), metadata=STATIC)  # which gives the rewards
    site_values: jax.Array | None = (
        None  # float32 [sites] or [sites, any]: the game's own, such as capacities
    )
    distances: jax.Array | None = None  # float32 [sites, customers]; infinite beyond the radius
    hazards: jax.Array | None = None  # bool [strikes, sites]; with these, an attack is r of them
    threat: Threat | None = dataclasses.field(default=None, metadata=STATIC)  # or r of this one's strikes
    site_costs: jax.Array | None = None  # float32 [sites]
    budget: jax.Array | None = None  # float32 []; with one, a plan has up to p sites, which cost no more
    unit: jax.Array | None = None  # float32 []: the problem's weight for which 1 of `weights` stands
    _whole: Instance | None = None  # the problem that this stands for, where a user's game is played on it
    _sites: jax.Array | None = None  # int32 [sites]: the number of each site there

    @classmethod
    def from_points(
        cls,
        xy: ArrayLike,
        p: int,
        r: int,
        radius: ArrayLike,
        weights: ArrayLike | None = None,
        sites: ArrayLike | None = None,
    ) -> Instance:
        """An instance of the paper's game, as a pure function. With it you can write a generator.

        Args:
            xy: The customers' positions, [customers, 2].
            p: The number of facilities.
            r: How many of them are lost.
            radius: The distance within which a facility covers a customer.
            weights: Each customer's demand, as integers. By default each counts 1.
            sites: The candidates' positions, [sites, 2]. By default every customer is one.

        Raises:
            InputError: An array has the wrong shape, or r <= p <= sites does not hold.

        Examples:
            >>> dadrl_jax.Instance.from_points([[0, 0], [1, 0], [5, 0]], 2, 1, 1.5).cover.sum(1).tolist()
            [2, 2, 1]
        """
        customers = jnp.asarray(xy, jnp.float32)
        sites = customers if sites is None else jnp.asarray(sites, jnp.float32)
        if customers.shape[1:] != (2,) or sites.shape[1:] != (2,):
            raise InputError(f"positions must be [places, 2], and not {customers.shape} and {sites.shape}")
        if not whole("r", r, 0) <= whole("p", p, 1) <= len(sites):
            raise InputError(f"r={r}, p={p} and the {len(sites)} sites must satisfy r <= p <= sites")
        distances = distances_between(sites, customers)
        # Never true. XLA would spend seconds folding a constant mask over a whole batch, and print alarms.
        nowhere = jnp.isnan(sites[:, 0])
        ones = jnp.ones(len(customers), jnp.int16 if len(customers) < 2**15 else jnp.int32)
        instance = cls(
            cover=distances <= radius,
            distances=jnp.where(distances <= radius, distances, jnp.inf),
            weights=ones if weights is None else jnp.asarray(weights),
            xy=into_unit_square(sites),
            allowed=~nowhere,
            kept=nowhere,
            hardened=nowhere,
            p=jnp.int32(p),
            r=jnp.int32(r),
            pre_weight=jnp.float32(1),
            post_weight=jnp.float32(1),
            max_p=int(p),
            max_r=max(int(r), 1),
        )
        check_shapes(instance)
        return instance


def distances_between(sites: jax.Array, customers: jax.Array) -> jax.Array:
    return jnp.sqrt(sum((sites[:, axis, None] - customers[:, axis]) ** 2 for axis in (0, 1)))


def into_unit_square(xy: jax.Array) -> jax.Array:
    return (xy - xy.min(0)) / jnp.maximum(jnp.ptp(xy, axis=0).max(), 1e-9)


def check_shapes(instance: Instance) -> None:
    """Refuse anything but one instance whose arrays agree. It costs nothing under `jit`."""
    if not isinstance(instance, Instance):
        hint = (
            "call dadrl_jax.to_instance on it"
            if hasattr(instance, "num_sites")
            else "see Instance.from_points"
        )
        raise InputError(f"this takes an Instance, and was given a {type(instance).__name__}: {hint}")
    if not isinstance(instance.game, Game):
        raise InputError(f"an instance's game must be a Game, and not {instance.game!r}")
    if isinstance(instance.game, BuiltIn) and not jnp.issubdtype(instance.weights.dtype, jnp.integer):
        raise InputError(
            "an instance's weights must be integers, which no accelerator rounds: scale and round them"
        )
    if (instance.site_costs is None) != (instance.budget is None):
        raise InputError("an instance has both site_costs and a budget, or neither")
    if instance.hazards is not None and instance.threat is not None:
        raise InputError("an instance has hazards or a threat, and not both")
    try:
        chex.assert_rank(instance.cover, 2)
        sites, customers = instance.cover.shape
        chex.assert_shape(instance.weights, (customers,))
        chex.assert_shape(instance.xy, (sites, 2))
        chex.assert_shape([instance.allowed, instance.kept, instance.hardened], (sites,))
        if instance.hazards is not None:
            chex.assert_shape(instance.hazards, (None, sites))
        if instance.site_costs is not None:
            chex.assert_shape([instance.site_costs, instance.budget], [(sites,), ()])
        chex.assert_shape([instance.p, instance.r, instance.pre_weight, instance.post_weight], ())
    except AssertionError as error:
        raise InputError(f"this must be one Instance, with the shapes that its help lists: {error}") from None


def in_whole(instance: Instance, plan: jax.Array) -> tuple[Instance, jax.Array]:
    """The problem that `instance` stands for, and `plan` in its sites."""
    if instance._whole is None or instance._sites is None:
        return instance, plan
    own = jnp.where(plan >= 0, instance._sites[plan], -1)
    return instance._whole, own[: instance._whole.max_p]


def strikes_are_slots(instance: Instance) -> bool:
    """Whether the threat is the paper's, in which each strike takes one facility."""
    return instance.hazards is None and instance.threat is None


def exposed_slots(instance: Instance, plan: jax.Array) -> jax.Array:
    return (plan >= 0) & ~instance.hardened[plan]


def affordable(instance: Instance, plan: jax.Array) -> jax.Array:
    """bool [sites]: those that any budget still allows beside `plan`."""
    if instance.budget is None or instance.site_costs is None:
        return jnp.ones(len(instance.allowed), bool)
    return jnp.sum(instance.site_costs[plan] * (plan >= 0)) + instance.site_costs <= instance.budget


def strikes_on(instance: Instance, plan: jax.Array) -> tuple[jax.Array, jax.Array]:
    """bool [strikes, max_p]: the slots that each strike takes. And bool [strikes]: those that may be made."""
    exposed = exposed_slots(instance, plan)
    if instance.hazards is not None:
        taken = instance.hazards[:, plan]
    elif instance.threat is not None:
        taken = instance.threat.strikes(*in_whole(instance, plan))
        taken = jnp.pad(taken, ((0, 0), (0, len(plan) - taken.shape[1])))
    else:
        return jnp.diag(exposed), exposed
    return taken & exposed, jnp.ones(len(taken), bool)


def count_strikes(instance: Instance) -> int:
    return len(jax.eval_shape(strikes_on, instance, jnp.zeros(instance.max_p, int))[1])


def taken_by(instance: Instance, plan: jax.Array, attacks: jax.Array) -> jax.Array:
    """bool [..., max_p], for attacks [..., max_r] that list strikes. A hardened facility survives any."""
    if strikes_are_slots(instance):
        each = attacks[..., None] == jnp.arange(len(plan))
    elif instance.hazards is not None:
        each = instance.hazards[attacks[..., None], plan]
    else:
        each = strikes_on(instance, plan)[0][attacks]
    return (each & (attacks >= 0)[..., None]).any(axis=-2) & exposed_slots(instance, plan)


def plan_rows(instance: Instance, plan: jax.Array) -> jax.Array:
    """bool [max_p, customers]: who each open facility covers."""
    return instance.cover[plan] & (plan >= 0)[:, None]


def weight_of(instance: Instance, customers: jax.Array) -> jax.Array:
    """The total weight of bool [..., customers], as int32 [...]."""
    return jnp.sum(jnp.where(customers, instance.weights, 0), axis=-1, dtype=jnp.int32)


def at_risk(instance: Instance, plan: jax.Array) -> jax.Array:
    """The weights [customers] of those who are covered, and by no hardened facility."""
    rows = plan_rows(instance, plan)
    safe = (rows & instance.hardened[plan][:, None]).any(0)
    return jnp.where(rows.any(0) & ~safe, instance.weights, 0)


def fair_share(instance: Instance) -> jax.Array:
    """The unit of a game's features: between a facility's share of all weight, and a site's usual reach."""
    total = jnp.maximum(weight_of(instance, instance.cover.any(0)), 1)
    reach = weight_of(instance, instance.cover).astype(jnp.float32)
    usual = (reach**2).sum() / jnp.maximum(reach.sum(), 1)
    return jnp.maximum(jnp.sqrt(total / instance.p * usual), 1e-6)


def _last_pick(instance: Instance, plan: jax.Array) -> jax.Array:
    rows = plan_rows(instance, plan)
    uncovered = ~rows.any(0)
    cut_off = jnp.vstack([uncovered, _cut_off_by_rivals(instance, plan, rows) | uncovered])
    weights = cut_off * (instance.weights / fair_share(instance))
    regained = weights @ instance.cover.T.astype(jnp.float32)
    after = regained[1:] - weights[1:].sum(axis=1, keepdims=True)
    post = -jax.nn.logsumexp(-_SHARPNESS * after, axis=0) / _SHARPNESS
    mean_weight = (instance.pre_weight + instance.post_weight) / 2
    worth = (instance.pre_weight * regained[0] + instance.post_weight * post) / mean_weight
    free = instance.allowed & ~(plan[:, None] == jnp.arange(len(worth))).any(0)
    behind = jnp.clip(worth - jnp.max(jnp.where(free, worth, -jnp.inf)), -_FLOOR, 0)
    near_best = jnp.exp(4 * behind)
    return jnp.column_stack([4 * (behind + _FLOOR) + near_best, 3 * near_best])


def _cut_off_by_rivals(instance: Instance, plan: jax.Array, rows: jax.Array) -> jax.Array:
    """bool [rivals, customers]: who has no cover left under each of the worst listed attacks."""
    weights, counts = at_risk(instance, plan), rows.sum(0)
    stake = rows @ (weights / jnp.maximum(counts, 1))
    exposed = rows[jnp.argsort(-stake)[:_SLOTS]]
    weights = jnp.where(exposed.sum(0) == counts, weights, 0)
    listed = _listed_attacks(min(instance.max_p - 1, _SLOTS), instance.max_r)
    attacks = jnp.asarray(listed)[jnp.minimum(instance.r, len(listed) - 1)]
    # The worst of each of some equal parts serves as well as the very worst few, and needs no sorting.
    losses = attack_losses(exposed, weights, attacks).reshape(-1, _RIVALS)
    rivals = attacks[losses.argmax(0) * _RIVALS + jnp.arange(_RIVALS)]
    struck = slots_of(rivals, len(exposed))
    return (struck.astype(jnp.float32) @ exposed.astype(jnp.float32) >= counts) & (weights > 0)


@functools.cache
def _listed_attacks(slots: int, max_r: int) -> np.ndarray:
    """uint16 [r, attacks]. In rising order, masks exhaust the first slots before they touch another."""
    masks, sizes = np.arange(2**slots, dtype=np.uint16), range(min(max_r, slots) + 1)
    count = min(max(math.comb(slots, size) for size in sizes), _LISTED)
    count += -count % _RIVALS
    return np.stack([np.resize(masks[np.bitwise_count(masks) == size], count) for size in sizes])
