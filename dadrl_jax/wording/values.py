"""How a service's values are put to a reader. All values here are as users see them: a cost is positive."""

import dataclasses
import enum
from collections.abc import Sequence

import numpy as np

from dadrl_jax.support.phrases import amount, covered, like_amounts, share

Range = Sequence[float] | None  # in which a value lies that is unproven


class Fate(enum.IntEnum):
    """What becomes of a customer."""

    SERVED = 0
    PARTLY = 1
    REFUSED = 2  # in reach of a standing site, and not served
    DROPPED = 3  # served before, and in reach only of sites that are lost
    OUT = 4


WEIGHTLESS = "no weight"  # in place of the fate of a customer who has nothing to be served


@dataclasses.dataclass(frozen=True)
class Shares:
    """A value is a part of the `total` weight."""

    total: float
    title: str = "Covered"  # heads a column of values
    verb: str = "covers"
    noun: str = "cover"
    fates: tuple[str, ...] = (
        "covered",
        "partly covered",
        "no room",
        "loses cover",
        "out of reach",
    )  # by `Fate`
    counting: str = ""  # what the weights count, such as people
    scale = "share"

    def words(self, value: float, unproven: Range = None) -> str:
        """For a sentence."""
        if unproven or not self.counting:
            return self.bare(value, unproven)
        return f"{amount(value)} {self.counting} ({self.briefly(value)})"

    def bare(self, value: float, unproven: Range = None) -> str:
        """For a table."""
        return covered(value, self.total, unproven)

    def briefly(self, value: float) -> str:
        return share(value, self.total)

    def column(self, values: Sequence[float]) -> list[str]:
        """With like decimals."""
        shares = [self.briefly(value) for value in values]
        width = max(map(len, shares), default=0) + 2
        return [
            f"{text} {f'({part})':>{width}}" for text, part in zip(like_amounts(values), shares, strict=True)
        ]

    def clause(self, value: float, unproven: Range = None) -> str:
        """What follows "the plan"."""
        if unproven:
            return f"{self.verb} between {self.words(unproven[0])} and {self.words(unproven[1])}"
        return f"{self.verb} {self.words(value)}"

    def change(self, difference: float) -> str:
        """What follows "the plan", of one value less another."""
        if not difference:
            return f"{self.verb} as much"
        return f"{self.verb} {self._gap(abs(difference))} {'more' if difference > 0 else 'less'}"

    def _gap(self, size: float) -> str:
        """In points of the total, since a percentage would read as one of the other value."""
        gap = f"{amount(size)} {self.counting}".rstrip()
        return f"{gap} ({self.briefly(size).removesuffix('%')} percentage points)"

    def on_axis(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.divide(values, self.total or 1)

    @property
    def axis(self) -> str:
        return f"Share {self.title.lower()}"


@dataclasses.dataclass(frozen=True)
class Means(Shares):
    """A value is all the travel, and a reader is given the mean."""

    title: str = "Mean trip"
    noun: str = "travel"
    fates: tuple[str, ...] = (
        "keeps its site",
        "travels further",
        "",
        "loses every site in reach",
        "out of reach",
    )
    unit: str | None = None
    scale = "mean"

    def bare(self, value: float, unproven: Range = None) -> str:
        if unproven:
            return f"unproven: {self.briefly(unproven[0])} to {self.briefly(unproven[1])}"
        return self.briefly(value)

    def briefly(self, value: float) -> str:
        return self.column([value])[0]

    def column(self, values: Sequence[float]) -> list[str]:
        return [
            f"{text} {self.unit or ''}".strip() for text in like_amounts(self.on_axis(values).tolist(), 4)
        ]

    def clause(self, value: float, unproven: Range = None) -> str:
        if unproven:
            return f"gives a mean trip between {self.briefly(unproven[0])} and {self.briefly(unproven[1])}"
        return f"gives a mean trip of {self.briefly(value)}"

    def change(self, difference: float) -> str:
        if not difference:
            return "leaves the mean trip as it is"
        verb = "lengthens" if difference > 0 else "shortens"
        return f"{verb} the mean trip by {self.briefly(abs(difference))}"

    @property
    def axis(self) -> str:
        return self.title + (f" ({self.unit})" if self.unit else "")


@dataclasses.dataclass(frozen=True)
class Values(Shares):
    """A value is a number whose meaning only the user knows."""

    total: float = 1.0
    title: str = "Value"
    verb: str = "is worth"
    noun: str = "value"
    fates: tuple[str, ...] = ("in reach", "", "", "loses every site in reach", "out of reach")
    scale = "value"

    def bare(self, value: float, unproven: Range = None) -> str:
        return f"{amount(value)} or less (unproven)" if unproven else amount(value)

    def briefly(self, value: float) -> str:
        return amount(value)

    def column(self, values: Sequence[float]) -> list[str]:
        return like_amounts(values)

    def clause(self, value: float, unproven: Range = None) -> str:
        return f"{self.verb} {amount(value)}{' or less' if unproven else ''}"

    def _gap(self, size: float) -> str:
        return amount(size)

    @property
    def axis(self) -> str:
        return self.title
