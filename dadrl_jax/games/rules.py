"""A problem's service, threat and limits, put together."""

import dataclasses
import functools

import numpy as np

from dadrl_jax.games import kinds
from dadrl_jax.games.limits import limits_of
from dadrl_jax.model.parts import Follower, Limit, Reply, Service, Stop
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.solution import Solution
from dadrl_jax.support.errors import InputError

TARGET = "a target or a frontier"  # the name of a least `post`


@dataclasses.dataclass(frozen=True)
class Rules:
    service: Service
    threat: Follower
    limits: tuple[Limit, ...]

    @classmethod
    def of(cls, setting: Setting) -> "Rules":
        """Refuses a setting that means nothing."""
        service = kinds.chosen(kinds.SERVICES, "game", setting)
        threat = kinds.chosen(kinds.THREATS, "threat", setting)
        rules = cls(service, threat, limits_of(setting))
        if setting.fortify and not setting.r:
            raise InputError("fortify protects against the worst loss of r sites, so r must be 1 or more")
        service.check_threat(threat)
        threat.check_service(service)
        if setting.fortify > setting.p and setting.budget is None:
            raise InputError(
                f"fortify={setting.fortify} is above p={setting.p}: only open sites are fortified"
            )
        if setting.site_values is not None and not rules.reads_instance:
            raise InputError("site_values are for a game or a threat of your own to read")
        needs_radius = service.needs_radius and threat.needs_radius
        if needs_radius and setting._travel is not None and np.isinf(setting._reaches).all():
            raise InputError(
                f"{rules.service.name} needs a radius: give --radius as a finite number, zero or more"
            )
        return rules

    @functools.cached_property
    def asks(self) -> frozenset[str]:
        """The names of all that a solver must honour. An allow-list is a set that holds them."""
        setting = self.service.setting
        names = {self.service.name, self.threat.name, *(limit.name for limit in self.limits)}
        extras = {"fortify": setting.fortify > 0, TARGET: setting._needs_post}
        return frozenset(names | {name for name, asked in extras.items() if asked})

    @property
    def parts(self) -> tuple[Follower, Service]:
        return self.threat, self.service

    @property
    def name(self) -> str:
        """In results, and of the shipped agents: what differs from the paper's game."""
        unusual = [
            part.name
            for part in (self.service, self.threat)
            if type(part) not in (kinds.SERVICES[0], kinds.THREATS[0])
        ]
        return " with ".join(unusual) or self.service.name

    @property
    def reads_instance(self) -> bool:
        return self.service.reads_instance or self.threat.reads_instance

    @property
    def reads_distances(self) -> bool:
        return any(part.reads_instance or part.reads_distances for part in self.parts)

    @property
    def is_whole(self) -> bool:
        """Whether every `pre` and `post` is a whole number."""
        return self.service.is_whole and self.threat.keeps_whole

    @property
    def is_monotone(self) -> bool:
        """Whether one more open site never lowers `pre` or `post`."""
        return self.service.monotone and self.threat.steady

    @property
    def fast_reply(self) -> bool:
        return (type(self.service), type(self.threat)) in kinds.FAST_REPLIES

    def reply(self, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """The values of `plan`, of which only the `exposed` slots can be lost."""
        if self.fast_reply:
            fast = kinds.FAST_REPLIES[type(self.service), type(self.threat)]
            return fast(self.service, self.threat, plan, exposed, stop)
        return self.threat.reply(self.service, plan, exposed, stop)

    def in_words(self, solution: Solution) -> str:
        """A plan's values, for a line of progress."""
        words, sign = self.service.words, self.service.sign
        before = f"{words.title.lower()} {words.briefly(sign * solution.pre)}"
        if not self.threat.does_harm:
            return before
        return f"{before}, {self.threat.title(None).lower()} {words.briefly(sign * solution.post)}"

    def check_answer(self, solution: Solution) -> None:
        """Refuse a plan whose values mean nothing, before or after its worst case."""
        self.service.check_standing(np.array(solution.sites, np.intp), "")
        service = self.threat.service_after(self.service, solution.strikes)
        standing = np.setdiff1d(solution.sites, self.threat.lost(solution))
        service.check_standing(standing, f" {self.threat.title(None).lower()}")

    def allows(self, sites: list[int]) -> bool:
        return all(limit.least <= limit.amounts[sites].sum() <= limit.most for limit in self.limits)
