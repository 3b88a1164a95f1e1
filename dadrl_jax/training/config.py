"""The settings of a training run. The defaults are Tables I and II of the paper, for MCLIP100."""

import dataclasses
from typing import Any

from dadrl_jax.agents.model import PROBING, Model
from dadrl_jax.core.rewards import is_enumerable
from dadrl_jax.problem.game_names import game_named
from dadrl_jax.support.errors import InputError, non_negative, one_of
from dadrl_jax.support.sizes import size


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrainConfig:
    """Everything that decides a run. The manual's page on training explains each field.

    Raises:
        InputError: A field is out of range, or two of them do not go together.

    Examples:
        >>> dadrl_jax.TrainConfig(n=50, p=8, r=3).batch_size
        512
    """

    seed: int = 0

    game: str = "cover"  # or "capacity", "failure", or one that was registered
    instances: str = "uniform"  # "mixture", "dense-mixture" and "family" draw their own n, p, r and radius
    n: int = 100
    p: int = 15
    r: int = 5
    radius: float = 0.2

    backbone: str = "am"
    width: int = 128
    layers: int = 3
    heads: int = 8
    dtype: str = "float32"
    init: str = ""  # agents to start from: a shipped name, a training folder or a weights file

    epochs: int = 1000
    epoch_size: int = 512_000  # instances; each agent is trained on all of them
    batch_size: int = 512
    validation_size: int = 12_800
    validation_batch_size: int = 1280

    optimizer: str = "adam"  # or "muon"
    weight_decay: float = 0.0
    learning_rate: float = 1e-4
    schedule: str = "step"  # times 0.1 every `decay_epochs`; or "linear", down to zero
    decay_epochs: int = 200
    max_gradient_norm: float = 1.0

    baseline: str = "greedy"  # frozen policies; or "shared": the mean of an instance's samples
    plans: int = 1  # sampled for each instance in a location update
    attacked_plans: int = 1  # in an interdiction update: the greedy plan, and this many less one samples
    attacks: int = 1  # sampled for each of those plans
    attack_baseline_plan: str = "frozen"  # line 23 as written; or "attacked"
    alternate_every: int = 0  # batches in an agent's turn; 0 is a whole epoch
    interdiction_every: int = 1  # the interdiction agent trains on one batch in this many
    follower: str = "learned"  # who answers the location agent's plans; or "exact"
    location_entropy: float = 0.0
    interdiction_entropy: float = 0.0

    attack_reward: str = "each"  # or "best" of the `attacks`; or "imitation" of the exact follower
    revision_rounds: int = 0  # in a location update, after its `plans`
    revisions: int = 8  # sampled in each of those rounds
    revision_entropy: float = 0.0

    microbatch_size: int = 0  # instances on a device at one time; 0 is as many as suit it
    checkpoint_seconds: float = 600.0
    log_every: int = 20
    snapshot_every: int = 0  # epochs between weights files that are kept; 0 keeps none

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                object.__setattr__(
                    self, field.name, size(field.name, value, int(field.name not in _MAY_BE_ZERO))
                )
            elif field.type is float:
                object.__setattr__(self, field.name, non_negative(field.name, value))
            elif field.name in _CHOICES:
                one_of(field.name, value, _CHOICES[field.name])
        model_of(self)
        if not self.r <= self.p <= self.n:
            raise InputError(f"r={self.r}, p={self.p} and n={self.n} must satisfy r <= p <= n")
        if self.epoch_size % self.batch_size:
            raise InputError(
                f"epoch_size={self.epoch_size} is not a multiple of batch_size={self.batch_size}"
            )
        if self._batches > _MOST_BATCHES:
            raise InputError(f"an epoch may have {_MOST_BATCHES:,} batches at most: take more epochs instead")
        if self.weight_decay and self.optimizer != "muon":
            raise InputError("weight_decay is for the optimizer muon")
        if self.baseline == "shared" and min(self.plans, self.attacks) < 2:
            raise InputError("the shared baseline is a mean of samples: set plans and attacks to 2 or more")
        # A mixture has its own p and r, and lists attacks only where they are few.
        p, r = (self.p, self.r) if self.instances == "uniform" else (1, 1)
        if self._lists_attacks and not is_enumerable(game_named(self.game), p, r):
            raise InputError(
                "the exact follower needs few enough attacks to enumerate, which remove facilities"
            )
        if self.attack_reward == "imitation" and self.instances != "uniform":
            raise InputError("imitation needs one p and r for the whole run, so instances must be uniform")
        if self.attack_reward == "best" and self.baseline != "shared":
            raise InputError("the best attack is rewarded beside the others, so the baseline must be shared")
        if self.revision_rounds and self.revisions < 2:
            raise InputError(
                "a revision is rewarded beside the others of its round: set revisions to 2 or more"
            )
        if self.instances == "family" and (self.backbone != PROBING or self.game != "cover"):
            raise InputError("the family has games of its own, which only the probing backbone plays")
        for name, value in _OF_PROBING.items() if self.backbone == PROBING else ():
            if getattr(self, name) != value:
                raise InputError(f"the probing backbone needs {name}={value!r}")

    @property
    def _batches(self) -> int:
        """In an epoch."""
        return self.epoch_size // self.batch_size

    @property
    def _lists_attacks(self) -> bool:
        return self.follower == "exact" or self.attack_reward == "imitation"

    @classmethod
    def recipe(cls, name: str) -> "TrainConfig":
        """Settings to vary with `dataclasses.replace`.

        Args:
            name: "paper"; or for a CPU "smoke", "cpu", "long", "revise" or "full-size". "universal" trains
                the pair that plays any game, and "tune" fits that pair to your problem in minutes.

        Raises:
            InputError: There is no such recipe.

        Examples:
            >>> dadrl_jax.TrainConfig.recipe("cpu").backbone
            'compact'
        """
        one_of("the variant", name, tuple(_RECIPES))
        return cls(**_RECIPES[name])


def model_of(config: TrainConfig) -> Model:
    """The architecture that `config` trains."""
    game_named(config.game)
    game = "cover" if config.backbone == PROBING else config.game  # those networks read no game's features
    return Model(config.backbone, config.width, config.layers, config.heads, config.dtype, game)


# These change how a run proceeds but not what it learns, so a resumed run may differ in them.
ADJUSTABLE = ("microbatch_size", "validation_batch_size", "checkpoint_seconds", "log_every", "snapshot_every")

_MAY_BE_ZERO = ("seed", "r", "alternate_every", "microbatch_size", "revision_rounds", "snapshot_every")
_MOST_BATCHES = 1_000_000  # in an epoch, whose turns are listed
_CHOICES = {
    "instances": ("uniform", "mixture", "dense-mixture", "family"),
    "optimizer": ("adam", "muon"),
    "schedule": ("step", "linear"),
    "baseline": ("greedy", "shared"),
    "attack_baseline_plan": ("frozen", "attacked"),
    "attack_reward": ("each", "best", "imitation"),
    "follower": ("learned", "exact"),
}
_OF_PROBING = {"heads": 1, "follower": "learned", "attack_reward": "each", "revision_entropy": 0.0}
_CPU: dict[str, Any] = {
    "backbone": "compact",
    "width": 64,
    "layers": 2,
    "heads": 4,
    "epochs": 20,
    "epoch_size": 800,
    "batch_size": 8,
    "validation_size": 128,
    "validation_batch_size": 32,
    "learning_rate": 3e-3,
    "schedule": "linear",
    "baseline": "shared",
    "plans": 32,
    "attacked_plans": 4,
    "attacks": 16,
    "alternate_every": 1,
    "location_entropy": 0.5,
    "interdiction_entropy": 0.4,
    "microbatch_size": 1,  # one instance and its samples fit in the cache of a core
    "checkpoint_seconds": 120.0,
}
_LONG = {
    "epochs": 25,
    "epoch_size": 9600,
    "batch_size": 16,
    "validation_size": 512,
    "optimizer": "muon",
    "weight_decay": 0.05,
    "plans": 16,
    "attacked_plans": 8,
    "attacks": 8,
    "interdiction_every": 5,  # shares no factor with the six turns of a mixture, so it meets every shape
    "location_entropy": 0.3,
    "interdiction_entropy": 0.05,
}
# The revising agents. Each shipped pair starts from the compact one that "long" trains.
_REVISE = {
    "backbone": "reviser",
    "follower": "exact",
    "learning_rate": 2e-3,
    "attack_reward": "best",
    "attacks": 10,
    "attacked_plans": 12,
    "interdiction_entropy": 0.02,
    "revision_rounds": 4,
    "revision_entropy": 0.05,
}
_SMOKE = {"width": 32, "layers": 1, "epochs": 2, "epoch_size": 160, "validation_size": 32, "plans": 8}
# The paper's networks at the paper's size, for a CPU. Each shipped pair starts from the next smaller one.
_FULL_SIZE = {
    "validation_size": 256,
    "validation_batch_size": 16,
    "optimizer": "muon",
    "learning_rate": 1.5e-3,
    "weight_decay": 0.1,
    "schedule": "linear",
    "baseline": "shared",
    "plans": 48,  # nearly free beside AM's encoder
    "attacked_plans": 16,
    "attacks": 4,
    "alternate_every": 1,
    "interdiction_every": 8,
    "location_entropy": 0.3,
    "interdiction_entropy": 0.1,
}
# The pair that plays any game. Its search has so many `revisions` side by side, for so many rounds.
_UNIVERSAL = _OF_PROBING | {
    "backbone": PROBING,
    "instances": "family",
    "width": 32,
    "epochs": 7,
    "epoch_size": 400,
    "batch_size": 4,
    "learning_rate": 1e-2,
    "plans": 8,
    "attacked_plans": 1,
    "attacks": 2,
    "interdiction_every": 4,
    "location_entropy": 0.05,
    "interdiction_entropy": 0.0,
    "revision_rounds": 30,
    "revisions": 4,
    "validation_size": 32,
    "validation_batch_size": 4,
}
_TUNE = {"init": "shipped:universal", "instances": "uniform", "epochs": 2, "epoch_size": 100}
_RECIPES: dict[str, dict[str, Any]] = {
    "paper": {},
    "cpu": _CPU,
    "long": _CPU | _LONG,
    "revise": _CPU | _LONG | _REVISE,
    "smoke": _CPU | _SMOKE,
    "full-size": _FULL_SIZE,
    "universal": _CPU | _UNIVERSAL,
    "tune": _CPU | _UNIVERSAL | _TUNE | {"learning_rate": 3e-3, "validation_size": 8},
}
