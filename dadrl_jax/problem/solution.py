"""A plan with its worst case."""

import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solution:
    """A plan, scored against its true worst case. `solve` and `audit` return one, and a notebook shows it.

    Values are ints when the weights are whole. In the median game they are costs, so less is better.

    Attributes:
        sites: The open sites, by rising index.
        attack: The sites that are lost in the worst case, or those that a rival opens.
        pre: The value with every site open, such as the weight that is covered.
        post: The value after the worst case. Under random failures it is the expected value.
        objective: `pre_weight * pre + post_weight * post`.
        optimal: Whether it is proven that no plan is better.
        bound: A value that no plan's objective is better than, if one is proven.
        post_range: None when `post` is proven. If a limit stopped the search for the worst case, the true
            value lies in this range, and `post` and `objective` are estimates from the worst case found.
        fortified: The sites that were chosen for protection.
        strikes: The hazards of the worst case, by their place in `hazards`.

    Examples:
        >>> towns = dadrl_jax.read_problem("examples/towns.csv", r=1, radius="45km")
        >>> dadrl_jax.audit(towns, ["Warsaw", "Poznań"]).sites_frame()["lost"].to_dict()
        {'756135': True, '3088171': False}
    """

    sites: list[int]
    attack: list[int]
    pre: float
    post: float
    objective: float
    optimal: bool = False
    bound: float | None = None
    post_range: tuple[float, float] | None = None
    fortified: list[int] = dataclasses.field(default_factory=list)
    strikes: list[int] = dataclasses.field(default_factory=list)

    def sites_frame(self) -> "pd.DataFrame":
        """The open sites, with the columns of `--out-sites` and the user's ids as the index.

        It is a GeoDataFrame if the places are on the Earth or came with a geometry, and GeoPandas is there.
        """
        return self._presenter().sites_frame()

    def customers_frame(self) -> "pd.DataFrame":
        """The customers, with the columns of `--out-customers`. It is otherwise like `sites_frame`."""
        return self._presenter().customers_frame()

    def summary(self) -> str:
        """The text that the commands print. The plans that it is compared with are solved the first time."""
        return self._presenter().summary()

    def map(self, path: str | os.PathLike[str] | None = None) -> str:
        """The page of `--map`, as HTML. It is also written to `path`, if that is given."""
        return self._presenter().map(path)

    def report(self, path: str | os.PathLike[str] | None = None, title: str | None = None) -> str:
        """The page of `--report` under this `title`, as HTML. It is also written to any `path`."""
        return self._presenter().report(path, title)

    def _shown_by(self, make: Callable[["Solution"], Any]) -> "Solution":
        """A copy that can show itself. What that takes is no field, so it is not compared or stored."""
        copy = dataclasses.replace(self)
        vars(copy)["_make"] = make
        return copy

    def _presenter(self) -> Any:
        state = vars(self)
        if "_make" not in state:
            raise InputError(
                "this solution was copied or stored without its problem: audit its sites to show it"
            )
        if "_made" not in state:
            state["_made"] = state["_make"](dataclasses.replace(self))
        return state["_made"]

    def _repr_html_(self) -> str | None:
        return self._presenter().html() if "_make" in vars(self) else None

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
