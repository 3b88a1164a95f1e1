"""What a `Solution` gives a program or a notebook: its tables, its summary, its map and its report."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dadrl_jax.inputs.origin import origin_of
from dadrl_jax.outputs.answer import Answer, audit_answer, solve_answer
from dadrl_jax.outputs.files import layer_frame
from dadrl_jax.outputs.layers import customers_layer, sites_layer
from dadrl_jax.outputs.map.page import map_page
from dadrl_jax.outputs.outcome import Outcome
from dadrl_jax.outputs.result import Record
from dadrl_jax.outputs.sections import summary
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.run import running
from dadrl_jax.solvers.scoring import as_shown
from dadrl_jax.support.files import check_writable, write_atomically

COMPARING_SECONDS = 10  # at most, for the plans that an answer is compared with, and likewise for the charts


class Presenter:
    """`more` holds what the question adds to the result."""

    def __init__(self, solution: Solution, problem: Problem, question: str, more: Record) -> None:
        self._solution, self._question, self._more = solution, question, more
        if question == "audit":
            problem = dataclasses.replace(
                problem,
                open=tuple(solution.sites),
                keep=(),
                barred=(),
                move=0,
                budget=None,
                p=len(solution.sites),
            )
        self._problem = problem
        self._outcome = Outcome(self._problem, solution)

    def sites_frame(self) -> Any:
        return layer_frame(self._problem, sites_layer(self._outcome))

    def customers_frame(self) -> Any:
        return layer_frame(self._problem, customers_layer(self._outcome))

    def summary(self) -> str:
        return summary(self._answer)

    def map(self, path: Any) -> str:
        return self._written(lambda: map_page(self._answer), path)

    def report(self, path: Any, title: str | None) -> str:
        from dadrl_jax.outputs.report.page import report_page  # Matplotlib takes a while to load

        with running(0, COMPARING_SECONDS) as run:
            return self._written(lambda: report_page(self._answer, run, title, None), path)

    def html(self) -> str:
        from dadrl_jax.outputs.report.page import notebook_html

        return notebook_html(self._answered(compare=False))

    @functools.cached_property
    def _answer(self) -> Answer:
        return self._answered(compare=True)

    def _answered(self, compare: bool) -> Answer:
        found = as_shown(self._problem, self._solution)  # twice over, it gives the solvers' own values again
        with running(0, COMPARING_SECONDS) as run:
            if self._question == "audit":
                return audit_answer(self._problem, found.sites, run, found)
            return solve_answer(self._problem, found, run, compare, may_replace=False).adding(self._more)

    def _written(self, make: Callable[[], str], path: Any) -> str:
        if path is None:
            return make()
        path = Path(path).expanduser()
        check_writable(path, origin_of(self._problem).digests)
        write_atomically(path, page := make())
        return page
