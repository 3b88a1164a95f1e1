"""The service of a `Game`, and the follower of a `Threat`. This module loads JAX only once one is given."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.parts import Service
from dadrl_jax.problem.threats.strikes import Striker
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game
    from dadrl_jax.problem.traced import TracedGame, TracedThreat


class OwnGame(Service):
    name = "a game of your own"
    terms = ("game",)
    needs_radius = False
    reads_instance = True

    def __init__(self, problem: ProblemData) -> None:
        from dadrl_jax.core.game import Game
        from dadrl_jax.problem.game_names import checked_game

        super().__init__(problem)
        self.given = checked_game(problem.game)
        self.monotone = self.given.monotone or self.given.submodular
        self.submodular = self.given.submodular
        self.before_is_unharmed = type(self.given).value_before is Game.value_before

    @functools.cached_property
    def _traced(self) -> "TracedGame":
        from dadrl_jax.problem.traced import TracedGame

        return TracedGame(self.given, self.problem)

    @property
    def is_whole(self) -> bool:  # type: ignore[override]
        return self._traced.is_whole

    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        return self._traced.on_host(plans, lost)

    def values_before(self, plans: np.ndarray) -> np.ndarray:
        return self._traced.on_host(plans, None)

    def with_no_site(self) -> tuple[float, float] | None:
        empty = np.full((1, self.problem.p), -1)
        try:
            return self.number(self.values_before(empty)[0]), self.number(self.values(empty, empty >= 0)[0])
        except InputError:  # a game need have no value without a site
            return None

    def work(self, slots: int, alone: bool = False) -> float:
        return self._traced.work * slots / self.problem.p

    def device_work(self, slots: int) -> float:
        return self.work(slots)

    def most_added(self) -> np.ndarray | None:
        if not self.given.submodular or not self.before_is_unharmed:
            return None
        alone = np.arange(self.problem.num_sites)[:, None]
        return self.values(alone, alone < 0) - self.values(alone[:1], alone[:1] == 0)

    def game(self) -> "Game":
        return self._traced


class OwnThreat(Striker):
    name = "a threat of your own"
    terms = ("threat",)
    usual_r = 1
    reads_instance = True

    def __init__(self, problem: ProblemData) -> None:
        from dadrl_jax.problem.game_names import checked_threat

        super().__init__(problem)
        self.given = checked_threat(problem.threat)

    @functools.cached_property
    def _traced(self) -> "TracedThreat":
        from dadrl_jax.problem.traced import TracedThreat

        return TracedThreat(self.given, self.problem)

    def strikes(self, plan: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        return self._traced.on_host(plan) & exposed

    def count_replies(self, slots: int) -> int:
        return math.comb(self._traced.count, min(self.problem.r, self._traced.count))

    def on_device(self, game: "Game") -> Any:
        from dadrl_jax.problem.threats.on_device import OwnStrikes

        picks = min(self.problem.r, self._traced.count)
        return OwnStrikes(game, picks, self._traced, self._traced.instance)

    def for_agents(self) -> dict[str, Any]:
        return {"threat": self._traced}
