"""An answer as one page, with its pictures inside it."""

import base64
import datetime
from typing import Any

import jinja2
import matplotlib

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.pictures.canvas import picture_file
from dadrl_jax.outputs.pictures.sweep import plot_plans
from dadrl_jax.outputs.report.charts import Chart, charts, maps_picture
from dadrl_jax.outputs.sections import sections
from dadrl_jax.outputs.sentences import headline
from dadrl_jax.solvers.run import Run
from dadrl_jax.support.phrases import amount, counted
from dadrl_jax.support.versions import FORMATS, __version__
from dadrl_jax.wording.kinds import service_meaning

_TITLES = {"solve": "A plan of sites", "audit": "An audit of today's sites"}
_CHART_SIZE, _WIDE_SIZE = (3.55, 2.6), (7.2, 3.4)  # inches
_CHART_STYLE: Any = {"font.size": 8}
_MEDIA = {".png": "image/png", ".svg": "image/svg+xml"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dadrl_jax.outputs.report", ""),
    autoescape=True,  # users' text stays text
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def report_page(
    answer: Answer, run: Run, title: str | None, command: str | None, sweep: Answer | None = None
) -> str:
    """The page for one plan. If that is one of a `sweep`, the page opens with them all."""
    several = None
    if sweep is not None:
        chart = Chart("The plans", "", lambda ax: plot_plans(sweep, ax))
        chosen = next(
            name
            for name, each in sweep.outcomes.items()
            if each.solution.sites == answer.outcome.solution.sites and each.problem is answer.problem
        )
        several = _parts(sweep) | {"picture": _chart(chart, _WIDE_SIZE), "chosen": chosen}
    return _TEMPLATES.get_template("report.html").render(
        title=title or ("Plans compared" if sweep else _TITLES[answer.question]),
        several=several,
        **_parts(answer),
        maps=_maps(answer),
        charts=[(chart, _chart(chart, _CHART_SIZE)) for chart in charts(answer, run)],
        assumptions=assumptions(answer),
        inputs=answer.problem.understood,
        warnings=origin_of(answer.problem).warnings,
        command=command,
        method=(sweep or answer).result.get("method"),
        seed=(sweep or answer).result.get("seed"),
        version=__version__,
        format_version=FORMATS["result"],
        date=datetime.date.today().isoformat(),
    )


def notebook_html(answer: Answer) -> str:
    """The sentences, the figures and the maps, for a cell's output."""
    return _TEMPLATES.get_template("notebook.html").render(**_parts(answer), maps=_maps(answer))


def _parts(answer: Answer) -> dict[str, Any]:
    return {"headline": headline(answer), "sections": sections(answer)}


def _maps(answer: Answer) -> str | None:
    problem = answer.problem
    return (
        None if problem.site_xy is None or problem.customer_xy is None else _uri(maps_picture(answer), ".png")
    )


def _chart(chart: Chart, size: tuple[float, float]) -> str:
    with matplotlib.rc_context(_CHART_STYLE):
        return _uri(picture_file(lambda figure: chart.draw(figure.add_subplot()), size, ".svg"), ".svg")


def _uri(picture: bytes, suffix: str) -> str:
    return f"data:{_MEDIA[suffix]};base64,{base64.b64encode(picture).decode()}"


def assumptions(answer: Answer) -> list[str]:
    problem = answer.problem
    places = f"{counted(problem.num_customers, 'place')} of demand, weighing {amount(problem.weights.sum())}"
    lines = [f"There are {places} in all, and {counted(problem.num_sites, 'candidate site')}."]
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
        lines.append(f"Of today's {counted(len(problem.open), 'site')}, {closing} may close.")
    if problem.budget is not None and "target" not in answer.result:
        lines.append(f"All the open sites together may cost {amount(problem.budget)}.")
    return [
        *lines,
        "Demand and travel do not change with the hour or the season, and nobody waits in a queue.",
    ]
