"""What an evaluation covers. This module loads no library, so that the flags can be listed at once."""

import dataclasses
from pathlib import Path
from typing import Any

from dadrl_jax.methods.method import BASELINES

EXPERIMENTS = ("table3", "table4", "table5", "figure4", "figure5", "figure6")
TABLE3_SCALES, TABLE4_SCALES = (20, 50, 100), (200, 300, 400, 500)
# Towns of 169 to 2,074 points, the range of the paper's Beijing districts, which could not be found.
COUNTRIES = ("CU", "CH", "PL", "UA", "ES", "FR")

_BEST_POLICIES = ("policy-1280", "policy-exact", "policy-revise")
METHODS = ("exact", *BASELINES, "policy-greedy", "policy-128", *_BEST_POLICIES, "auto")
REAL_METHODS = ("sequential", "gm", "ge", "gi", "sa", "ts", *_BEST_POLICIES, "auto")
OWN_METHODS = ("greedy", "policy-greedy", "policy-revise", "auto")  # on a test set of your own
PROVABLE = {"exact": 100, "mip": 20}  # nodes; beyond them, these run only under a time limit


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags of `dadrl evaluate`. An empty choice stands for the paper's."""

    out: Path
    experiments: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    scales: tuple[int, ...] = ()
    counts: dict[str, int] = dataclasses.field(default_factory=dict)  # by row label; "" for all others
    agents: tuple[str, ...] = ()
    logs: tuple[str, ...] = ()
    points: tuple[str, ...] = ()
    countries: tuple[str, ...] = ()
    seed: int = 0
    time_limit: float | None = None
    quick: bool = False
    problems: str | None = None
    keywords: dict[str, Any] = dataclasses.field(default_factory=dict)  # any n, p, r, radius and reading

    def count(self, label: str, nodes: int) -> int:
        """How many random instances of `nodes` points the row `label` solves."""
        paper, quick = (1000, 10) if nodes in TABLE3_SCALES else (100, 2)
        return self.counts.get(label, self.counts.get("", quick if self.quick else paper))

    def chosen(self, scales: tuple[int, ...]) -> list[int]:
        """Those of a table's `scales` that are to run."""
        quick = (*TABLE3_SCALES, TABLE4_SCALES[0]) if self.quick else scales
        return [scale for scale in scales if scale in (self.scales or quick)]
