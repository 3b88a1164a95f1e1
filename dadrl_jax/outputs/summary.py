"""Each command's result in words and tables, for the terminal."""

from dadrl_jax.inputs.labelled import LabelledProblem
from dadrl_jax.outputs import wording
from dadrl_jax.outputs.columns import table
from dadrl_jax.outputs.result import Record
from dadrl_jax.support.phrases import amount, counted, covered

_TIGHTEN = "For a tighter bound or a proof, add --time-limit=60, or use --method=exact."


def solve_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """The plan, its worst loss and the price of its robustness."""
    lines = [*_target(result), f"Open {counted(result['p'], 'site')}:", "", *wording.facilities(result), ""]
    lines += [*_plans(problem, result), "", *_moves(problem, result), *_price(result)]
    lines += [*wording.travel(result), *wording.who_goes_without(problem, result), _objective(result)]
    if not result["optimal"] and not result["post_range"]:
        lines.append(_TIGHTEN if result["method"] != "exact" else "A longer time limit tightens the bound.")
    return lines


def audit_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """The worst 1, 2, ... r losses, who loses cover, and how much each facility matters."""
    lines = [
        f"{counted(result['p'], 'open site')}, the most needed first:",
        "",
        *wording.facilities(result),
        "",
    ]
    lines += _simulation(result) if "simulated" in result else _losses(problem, result)
    lines += ["", *_fortification(problem, result), *wording.travel(result)]
    lines += wording.who_goes_without(problem, result)
    return [*lines, f"With backup cover: {covered(result['backup'], result['total_weight'])}."]


def sweep_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """A row for each radius, p and r."""
    total = result["total_weight"]
    several = len({plan["radius"] for plan in result["plans"]}) > 1
    settings = ["radius"] * several + ["p", "r"]
    header = [*settings, wording.before_title(problem), wording.after_title(problem, result), "Objective", ""]
    rows = [
        [
            *(str(plan[name]) for name in settings),
            covered(plan["pre"], total),
            wording.post(plan, total),
            amount(plan["objective"]),
            wording.proof(plan),
        ]
        for plan in result["plans"]
    ]
    return table(header, rows, left=(len(header) - 1,))


def frontier_summary(problem: LabelledProblem, result: Record) -> list[str]:
    """A row for each plan that no other beats on both counts."""
    total = result["total_weight"]
    header = ["Plan", wording.before_title(problem), wording.after_title(problem, result), "Sites"]
    rows = [
        [
            str(number),
            covered(plan["pre"], total),
            wording.post(plan, total),
            wording.site_names(problem, plan["sites"], 5),
        ]
        for number, plan in enumerate(result["plans"], 1)
    ]
    verdict = "These are the best plans found; others may lie between or beyond them."
    if result["complete"]:
        verdict = (
            "The frontier is complete: every other plan is matched or beaten on both counts by one here."
        )
    return [*table(header, rows, left=(3,)), "", verdict]


def _target(result: Record) -> list[str]:
    if "target" not in result:
        return []
    target = result["target"]
    proof = "proven to be the fewest" if target["proven"] else f"at least {target['at_least']} are needed"
    return [
        f"The target of {100 * target['share']:g}% is reached with {counted(result['p'], 'site')}; {proof}.",
        "",
    ]


def _plans(problem: LabelledProblem, result: Record) -> list[str]:
    total = result["total_weight"]
    plans = {"Today": result.get("today"), "This plan": result, "Coverage-only plan": result["coverage_only"]}
    header = ["", wording.before_title(problem), wording.after_title(problem, result), "With backup cover"]
    rows = [
        [name, covered(plan["pre"], total), wording.post(plan, total), covered(plan["backup"], total)]
        for name, plan in plans.items()
        if plan
    ]
    if not problem.has_losses:
        header, rows = header[:2] + header[3:], [row[:2] + row[3:] for row in rows]
    return table(header, rows)


def _moves(problem: LabelledProblem, result: Record) -> list[str]:
    if "move" not in result:
        return []
    move = result["move"]
    closes, opens = (
        wording.site_names(problem, move[kind], most=problem.num_sites) for kind in ("closes", "opens")
    )
    lines = [f"Close: {closes or 'none'}.", f"Build, in this order: {opens or 'none'}."]
    for kind, text in ("gain_cover", "brings cover to"), ("lose_cover", "takes cover from"):
        if move[kind]:
            lines.append(f"The change {text} {wording.customers(problem, move[kind])}.")
    return lines


def _price(result: Record) -> list[str]:
    ordinary = result["coverage_only"]
    if not ordinary:
        return []
    before, after = (_change(result[when] - ordinary[when], result) for when in ("pre", "post"))
    about = "an estimated " if result["post_range"] or ordinary["post_range"] else ""
    lines = [f"Price of robustness: this plan covers {before} before the loss, and {about}{after} after it."]
    if not ordinary["optimal"]:
        lines.append("The coverage-only plan is the best found, and not proven optimal.")
    return lines


def _change(difference: float, result: Record) -> str:
    if not difference:
        return "as much"
    size = covered(abs(difference), result["total_weight"])
    return f"{size} {'more' if difference > 0 else 'less'}"


def _objective(result: Record) -> str:
    weights = {"before": result["pre_weight"], "after": result["post_weight"]}
    terms = (when if weight == 1 else f"{weight:g} x {when}" for when, weight in weights.items())
    return f"Objective ({' + '.join(terms)}): {amount(result['objective'])}, {wording.proof(result)}."


def _losses(problem: LabelledProblem, result: Record) -> list[str]:
    total = result["total_weight"]
    header = [
        "Losses",
        f"Still {wording.before_title(problem).lower()}",
        "Customers cut off",
        "Worst sites to lose",
    ]
    rows = [["0", covered(result["pre"], total), "0", ""]] + [
        [
            str(loss["r"]),
            wording.post(loss, total),
            f"{len(loss['lose_cover']):,}",
            wording.site_names(problem, loss["attack"]),
        ]
        for loss in result["losses"]
    ]
    return table(header, rows, left=(3,))


def _fortification(problem: LabelledProblem, result: Record) -> list[str]:
    if "fortification" not in result:
        return []
    steps, total = result["fortification"], result["total_weight"]
    rows = [
        [
            str(count),
            wording.post(step, total),
            amount(step["post"] - earlier["post"]) if count else "",
            wording.site_names(problem, step["fortified"]),
        ]
        for count, (step, earlier) in enumerate(zip(steps, [steps[0], *steps], strict=False))
    ]
    header = ["Fortified", wording.after_title(problem, result), "Gain", "Best sites to fortify"]
    verdict = (
        "Each choice is proven best."
        if result["optimal"]
        else "A limit came first: these are the best choices found."
    )
    return [*table(header, rows, left=(3,)), "", verdict]


def _simulation(result: Record) -> list[str]:
    simulated, total = result["simulated"], result["total_weight"]
    rows = [[f"{rank}%", covered(value, total)] for rank, value in simulated["percentiles"].items()]
    return [
        f"Covered with no failure: {covered(result['pre'], total)}.",
        f"Expected under failures, exactly: {covered(result['post'], total)}.",
        f"Its spread, estimated from {simulated['draws']:,} simulated draws (seed {simulated['seed']}):",
        "",
        *table(["Worst share of draws", "Covered at most"], rows, left=()),
    ]
