"""An answer as one page, with its pictures inside it."""

import base64
import datetime
from typing import Any

import jinja2
import matplotlib

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.answer import TODAY, Answer, solve_answer
from dadrl_jax.outputs.pictures.canvas import picture_file
from dadrl_jax.outputs.pictures.sweep import plot_plans
from dadrl_jax.outputs.report.charts import Chart, charts
from dadrl_jax.outputs.report.maps import maps_of
from dadrl_jax.outputs.sections import sections
from dadrl_jax.outputs.sentences import headline
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import as_shown
from dadrl_jax.support.phrases import amount, counted
from dadrl_jax.support.versions import FORMATS, __version__
from dadrl_jax.wording.kinds import service_meaning

_CHART_SIZE, _WIDE_SIZE = (3.55, 2.6), (7.2, 3.4)  # inches
_NARROW, _BAR_PAIR, _BARS_MARGIN = 3.9, 0.42, 0.9  # inches: on a phone, for each scenario, and besides
_CHART_STYLE: Any = {"font.size": 8}
_MEDIA = {".png": "image/png", ".svg": "image/svg+xml"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dadrl_jax.outputs.report", ""),
    autoescape=True,  # users' text stays text
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def report_page(answer: Answer, run: Run, title: str | None, command: str | None) -> str:
    """The page for one plan. That of a sweep or a study opens with all its plans."""
    overview, details = None, {"": answer}
    if answer.has_several:
        chart = Chart("The plans", "", lambda ax: plot_plans(answer, ax))
        bars = _BARS_MARGIN + _BAR_PAIR * len(answer.outcomes)
        height = bars if answer.question == "study" else _WIDE_SIZE[1]
        pictures = {
            name: _chart(chart, (width, height))
            for name, width in (("wide", _WIDE_SIZE[0]), ("narrow", _NARROW))
        }
        overview, details = _parts(answer) | pictures, answer.parts or _featured(answer)
    # The charts of many scenarios would bury the comparison.
    plans = {name: _detail(plan, run if len(details) == 1 else None) for name, plan in details.items()}
    problems = [plan.problem for plan in details.values()]
    results = [answer.result, *(plan.result for plan in details.values())]
    searches = {(each["method"], each["seed"]): None for each in results if "method" in each}
    return _TEMPLATES.get_template("report.html").render(
        title=title or _title(answer),
        overview=overview,
        plans=plans,
        reading=list(dict.fromkeys(line for problem in problems for line in problem.understood)),
        files=answer.result["inputs"],
        warnings=list(dict.fromkeys(line for problem in problems for line in origin_of(problem).warnings)),
        command=command,
        searches=list(searches),
        version=__version__,
        format_version=FORMATS["result"],
        date=datetime.date.today().isoformat(),
    )


def _title(answer: Answer) -> str:
    if answer.question == "audit":
        return f"An audit of {counted(len(answer.outcome.solution.sites), 'site')}"
    return {"solve": "A plan of sites", "study": "Scenarios compared"}.get(answer.question, "Plans compared")


def _featured(several: Answer) -> dict[str, Answer]:
    """The last plan of a sweep, or a frontier's best by the objective."""
    *_, (name, plan) = several.outcomes.items()
    if several.question == "frontier":
        name, plan = max(
            several.outcomes.items(), key=lambda item: item[1].service.sign * item[1].solution.objective
        )
    found = as_shown(plan.problem, plan.solution)
    return {f"In detail: {name}": solve_answer(plan.problem, found, Run(), compare=False)}


def _detail(answer: Answer, run: Run | None) -> dict[str, Any]:
    drawn = [(chart, _chart(chart, _CHART_SIZE)) for chart in (charts(answer, run) if run else ())]
    return _parts(answer) | {"maps": _maps(answer), "charts": drawn, "assumptions": assumptions(answer)}


def notebook_html(answer: Answer) -> str:
    """The sentences, the figures and the maps, for a cell's output."""
    return _TEMPLATES.get_template("notebook.html").render(**_parts(answer), maps=_maps(answer))


def _parts(answer: Answer) -> dict[str, Any]:
    return {"headline": headline(answer), "sections": sections(answer)}


def _maps(answer: Answer) -> dict[str, Any] | None:
    if answer.problem.site_xy is None or answer.problem.customer_xy is None:
        return None
    maps = maps_of(answer)
    return {
        "panels": [(title, _uri(picture, ".png")) for title, picture in maps.panels],
        "legends": [_uri(picture, ".png") for picture in maps.legends],
        "caption": maps.caption,
    }


def _chart(chart: Chart, size: tuple[float, float]) -> str:
    with matplotlib.rc_context(_CHART_STYLE):
        return _uri(picture_file(lambda figure: chart.draw(figure.add_subplot()), size, ".svg"), ".svg")


def _uri(picture: bytes, suffix: str) -> str:
    return f"data:{_MEDIA[suffix]};base64,{base64.b64encode(picture).decode()}"


def assumptions(answer: Answer) -> list[str]:
    problem = answer.problem
    demand = f"{amount(problem.weights.sum())} {problem.labels.counting}".strip()
    lines = [f"The demand is {demand} in all, at {counted(problem.num_customers, 'place')}."]
    if answer.question != "audit":
        lines[0] += f" The choice is among {counted(problem.num_sites, 'site')}."
    lines += [service_meaning(problem), answer.outcome.threat.meaning()]
    if problem.fortify:
        lines.append(f"Of the open sites, {problem.fortify:,} can be fortified, and then cannot be lost.")
    for sites, rule in (
        (problem.hardened, "cannot be lost"),
        (problem.keep, "must be open"),
        (problem.barred, "may not open"),
    ):
        if sites:
            lines.append(f"{counted(len(sites), 'site')} {rule}.")
    if problem.open and answer.question != "audit":
        closing = f"at most {problem.move:,}" if problem.move else "none"
        whose = "today's" if answer.before == TODAY else "the earlier phase's"
        lines.append(f"Of {whose} {counted(len(problem.open), 'site')}, {closing} may close.")
    if problem.budget is not None and "target" not in answer.result:
        paid = (
            "The sites that this phase adds" if answer.result.get("after") else "All the open sites together"
        )
        lines.append(f"{paid} may cost {amount(problem.budget)}.")
    return [
        *lines,
        "Demand and travel do not change with the hour or the season, and nobody waits in a queue.",
    ]
