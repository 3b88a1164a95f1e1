"""A plan with its worst case."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solution:
    """A plan, scored against the true worst case. Values are ints when the weights are whole."""

    sites: list[int]  # the open sites, ascending
    attack: list[int]  # the sites lost in the worst case; fewer than r only if the rest are hardened
    pre: float  # weight covered with every site open
    post: float  # weight covered after the attack
    objective: float  # pre_weight * pre + post_weight * post
    optimal: bool = False  # proven that no plan is better
    bound: float | None = None  # no plan's objective is above this
    # None when `post` is proven. If a limit stopped the follower, the true post lies in this range, and
    # `post` and `objective` are estimates from its upper end, the worst attack found.
    post_range: tuple[float, float] | None = None
    fortified: list[int] = dataclasses.field(default_factory=list)  # the sites chosen for protection
    strikes: list[int] = dataclasses.field(default_factory=list)  # the hazards of the worst case, by number

    def _repr_html_(self) -> str:
        post = f"{self.post:,}"
        if self.post_range:
            post = f"unproven: {self.post_range[0]:,} to {self.post_range[1]:,}"
        proof = "not proven optimal" if self.bound is None else f"no plan is above {self.bound:,}"
        rows = {
            "Sites": ", ".join(map(str, self.sites)),
            **({"Fortified": ", ".join(map(str, self.fortified))} if self.fortified else {}),
            "Worst loss": ", ".join(map(str, self.attack)) or "none",
            "Covered before": f"{self.pre:,}",
            "Covered after": post,
            "Objective": f"{self.objective:,} ({'proven optimal' if self.optimal else proof})",
        }
        cells = (
            f'<tr><th>{name}</th><td style="text-align:left">{text}</td></tr>' for name, text in rows.items()
        )
        return f"<table>{''.join(cells)}</table>"
