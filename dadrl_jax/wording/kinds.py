"""The words for each kind of service and threat. A kind that has none here gets general ones."""

from collections.abc import Callable, Sequence

from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.hazards import Hazards
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.support.phrases import amount, listed, quoted
from dadrl_jax.wording.values import Means, Shares, Values

Named = Callable[[Sequence[int]], str]  # some sites, in words


def value_words(problem: Problem) -> Shares:
    """How the values of the problem's service are put."""
    total = problem.weights.sum().item()
    match problem.service.name:
        case "capacity":
            fates = "covered", "partly served", "no room", "loses cover", "out of reach"
            return Shares(total, "Served", "serves", "service", fates, problem.labels.counting)
        case "median":
            return Means(total, unit=problem.service.travel.unit)
    return Values() if problem.service.reads_instance else demand_words(problem)


def demand_words(problem: Problem) -> Shares:
    """How a part of the demand is put."""
    return Shares(problem.weights.sum().item(), counting=problem.labels.counting)


def service_meaning(problem: Problem) -> str:
    """What its values are, in a sentence for a report."""
    radius = problem.reach if problem.has_radius else None
    match problem.service.name:
        case "cover" if radius:
            return f"A place is covered if a site is within {radius}."
        case "cover":
            return "Every site reaches every place."
        case "capacity":
            splitting = "Demand may split, and is assigned afresh after a loss."
            return f"A site serves up to its capacity within {radius}. {splitting}"
        case "fade":
            travel = problem.service.travel
            length = float((problem.fade or 0) / (travel.drawn_radius(1.0) or 1))  # in the travel's unit
            far = f"{amount(length)} {travel.unit or ''}".strip()
            full = f"Cover is full within {radius} of the nearest site"
            return f"{full}, and falls in a line to nothing at {far}."
        case "median" if radius:
            return f"Everyone travels to the nearest site, and a trip counts {radius} at most."
        case "median":
            return "Everyone travels to the nearest site."
    return "The value of a plan is set by a game of the author's own."


class ThreatWords:
    """For any threat that makes the worst r of some strikes."""

    event = "the loss"  # as in "before the loss"
    counts = "Facilities lost"  # what r counts
    post = "the proven worst case"  # what `post` is
    proof = "It is proven that no case is worse."

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def title(self, r: int | None = None) -> str:
        """Heads a column of `post`, for one `r` or for several."""
        is_one = r in (1, None) and self.problem.r <= 1
        return "After the worst strike" if is_one else "After the worst strikes"

    def worst_case(self, solution: Solution, named: Named) -> str:
        """What happens, as the start of a sentence that goes on with "it covers"."""
        return f"After the worst loss, that of {named(solution.attack) or 'no site'},"

    def case(self, solution: Solution, named: Named) -> str:
        """What happens, as a noun."""
        return f"the loss of {named(solution.attack) or 'no site'}"

    def meaning(self) -> str:
        """What may happen, in a sentence for a report."""
        return f"The worst case is the worst {self.problem.r} of the strikes that the author defined."

    def fates(self) -> tuple[str, ...]:
        """What becomes of a customer, by `Fate`."""
        return value_words(self.problem).fates


class _Loss(ThreatWords):
    def title(self, r: int | None = None) -> str:
        return "After the worst loss" + ("" if r is None else f" of {r}")

    def meaning(self) -> str:
        if not self.problem.r:
            return "No site is lost."
        return f"Any {self.problem.r:,} of the sites may be lost at once, and the worst such loss counts."


class _Failure(ThreatWords):
    event = "failures"
    counts = "Times the chances that were given"
    post = "the expected value"
    proof = "The expected value is exact."

    def title(self, r: int | None = None) -> str:
        return "Expected under failures"

    def worst_case(self, solution: Solution, named: Named) -> str:
        return "On average, when sites fail at random,"

    def meaning(self) -> str:
        return "Each site fails with its own chance, whatever the others do."


class _Hazards(ThreatWords):
    event = "the hazard"
    counts = "Hazards that strike"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.follower, Hazards)
        self._names, self._closes_roads = problem.follower.names, problem.follower.changes_travel

    def title(self, r: int | None = None) -> str:
        r = self.problem.r if r is None else r
        return "After the worst hazard" if r <= 1 else f"After the worst {r} hazards"

    def worst_case(self, solution: Solution, named: Named) -> str:
        names = [quoted(self._names[hazard]) for hazard in solution.strikes]
        subject = "hazard is {}, which takes" if len(names) == 1 else "hazards are {}, which take"
        taken = named(solution.attack) or ("only roads" if self._closes_roads else "no site")
        return f"The worst {subject.format(listed(names))} {taken}; then"

    def case(self, solution: Solution, named: Named) -> str:
        return listed([quoted(self._names[hazard]) for hazard in solution.strikes])

    def meaning(self) -> str:
        roads = ", and closes its roads but for the bridges" * self._closes_roads
        some = f"Any {self.problem.r} of the {len(self._names):,} hazards"
        return f"{some} may strike, and the worst case counts. A hazard takes all its sites{roads}."


class _Storms(ThreatWords):
    event = "the strike"
    counts = "Strikes"

    def worst_case(self, solution: Solution, named: Named) -> str:
        subject = "strike takes" if self.problem.r == 1 else f"{self.problem.r} strikes take"
        return f"The worst {subject} {named(solution.attack) or 'no site'}; then"

    def meaning(self) -> str:
        unit = "m" if self.problem.lonlat else "in the coordinates' unit"
        size = f"{self.problem.hazard_radius:,.6g} {unit}"
        strikes = f"Up to {self.problem.r} of the places may be struck, and the worst case counts."
        return f"{strikes} A strike takes every site within {size}."


class _Rival(ThreatWords):
    event = "the rival opens"
    counts = "The rival's sites"

    def title(self, r: int | None = None) -> str:
        return "After the rival opens"

    def worst_case(self, solution: Solution, named: Named) -> str:
        return f"The rival does most harm by opening at {named(solution.attack)}; then"

    def case(self, solution: Solution, named: Named) -> str:
        return f"a rival at {named(solution.attack)}"

    def meaning(self) -> str:
        rival = self.problem.follower
        assert isinstance(rival, Rival)
        shared = "is shared, with more for the nearer side"
        choice = "goes to the nearer side" if rival.attraction.is_all_or_nothing else shared
        return f"A rival sees the plan, and opens its best {rival.count:,} of the sites. Demand {choice}."

    def fates(self) -> tuple[str, ...]:
        return "ours", "shared with the rival", "won by the rival", "", "out of reach"


_THREATS = {
    "loss": _Loss,
    "failure": _Failure,
    "hazards": _Hazards,
    "hazard_radius": _Storms,
    "rival": _Rival,
}


def threat_words(problem: Problem) -> ThreatWords:
    return _THREATS.get(problem.follower.name, ThreatWords)(problem)


def in_words(problem: Problem, solution: Solution) -> str:
    """A plan's values as the solvers hold them, for a line of progress."""
    words, sign = value_words(problem), problem.service.sign
    before = f"{words.title.lower()} {words.briefly(sign * solution.pre)}"
    if not problem.has_losses:
        return before
    return f"{before}, {threat_words(problem).title().lower()} {words.briefly(sign * solution.post)}"
