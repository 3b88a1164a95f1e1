"""A study from Python."""

import argparse
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dadrl_jax.cli import study_keys
from dadrl_jax.cli.study import answer_to, prepare, write
from dadrl_jax.outputs.answer import Answer
from dadrl_jax.outputs.presenter import Presenter
from dadrl_jax.outputs.sections import summary
from dadrl_jax.outputs.sheets import comparison_frame, districts_frame, sites_frame
from dadrl_jax.problem.solution import Solution
from dadrl_jax.support.keywords import check_keywords
from dadrl_jax.support.options import spelt_as

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """The scenarios of a study, as `study` returns them.

    Attributes:
        solutions: Each scenario's `Solution`, by its name, with its own frames, map and report.
        problems: Each scenario's `Problem`, likewise.
        result: What `dadrl study --json` prints, as a dict.

    Examples:
        >>> found = dadrl_jax.study({"customers": "examples/towns.csv", "radius": "45km", "p": 2, "r": 1})
        >>> found.frame()["p"].tolist()
        [2]
    """

    def __init__(self, answer: Answer) -> None:
        self._answer, self.result = answer, answer.result
        self.problems = {name: part.problem for name, part in answer.parts.items()}
        self.solutions = {name: _solution(part) for name, part in answer.parts.items()}

    def summary(self) -> str:
        """What the command prints."""
        return summary(self._answer)

    def frame(self) -> "pd.DataFrame":
        """A row for each scenario, as in the workbook's first sheet."""
        return comparison_frame(self._answer).set_index("scenario")

    def sites_frame(self) -> "pd.DataFrame":
        """A row for each site that opens, stays or closes in each scenario."""
        return sites_frame(self._answer)

    def districts_frame(self) -> "pd.DataFrame":
        """A row for each district in each scenario that has `by`."""
        return districts_frame(self._answer)

    def __repr__(self) -> str:
        return f"Study({list(self.solutions)})"


def study(source: str | os.PathLike[str] | Mapping[str, Any], **outputs: Any) -> Study:
    """Run the scenarios of a study, as `dadrl study` does, and write the files that it asks for.

    Args:
        source: A TOML file, or the same keys as a dict, in which a frame may stand for a file.
        **outputs: The flags of `dadrl study`, such as `report`, `out_table`, `since` or `time_limit`.

    Returns:
        The scenarios' solutions, and tables that compare them.

    Raises:
        InputError: If a key is unknown, or a scenario cannot be read or solved. The message names it.

    Examples:
        >>> today = {"name": "Today", "open": ["Warsaw", "Kraków"]}
        >>> later = {"name": "One more", "after": "Today", "add": 1}
        >>> keys = {"customers": "examples/towns.csv", "radius": "45km", "r": 1, "scenario": [today, later]}
        >>> dadrl_jax.study(keys).frame()["p"].to_dict()
        {'Today': 2, 'One more': 3}
    """
    check_keywords(outputs, study_keys.actions_of("study").keys() - {"json", "save_study", "stop_file"})
    with spelt_as("key"):
        keys, digests = (
            (study_keys.checked(source), {}) if isinstance(source, Mapping) else study_keys.load(source)
        )
        ready = prepare(keys | outputs, digests, argparse.Namespace())
        ready.args.typed = None
        answer = answer_to(ready)
    write(ready, answer)
    return Study(answer)


def _solution(part: Answer) -> Solution:
    return part.outcome.solution._shown_by(lambda shown: Presenter(shown, part.problem, part.question, {}))
