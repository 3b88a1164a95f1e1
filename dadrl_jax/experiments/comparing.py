"""Any methods on a researcher's own test set: `evaluate`, and the same for `dadrl evaluate`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dadrl_jax.experiments import report
from dadrl_jax.experiments.measure import Bench, Measured, Refusal
from dadrl_jax.experiments.rows import Row, Trained, builtin_rows, own_row, rows_of
from dadrl_jax.experiments.settings import OWN_METHODS, Settings
from dadrl_jax.experiments.suites import Suite, listed_suite, suite_of_files, suite_of_program, uniform_suite
from dadrl_jax.experiments.summaries import summarise
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.errors import InputError, non_negative, whole
from dadrl_jax.support.files import write_atomically
from dadrl_jax.support.options import dashed

_COLUMNS = {
    "instances": "instances",
    "pre": "pre",
    "post": "post",
    "objective": "objective",
    "gap_percent": "gap",
    "gap_standard_error": "gap_error",
    "seeds": "seeds",
    "gap_seed_spread": "gap_spread",
    "proven": "proven",
    "estimated": "estimated",
    "seconds": "seconds",
}
_RANDOM_COUNT, _QUICK_COUNT = 100, 10  # instances, unless --count says otherwise


def evaluate(
    problems: Iterable[Problem] | str | os.PathLike[str],
    methods: Iterable[Any] | Mapping[str, Any],
    *,
    seed: int = 0,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Solve each problem with each method, and compare the methods problem by problem.

    Args:
        problems: Problems of any size and game. Or a folder, each of whose files is one.
        methods: A list, or a dict by label. Each is a name, options such as `Policy(...)`, or a function
            `(problem, seed)` that returns sites. `Agents` or a training folder stand for their greedy policy.
            A list of any of these is one row over several seeds. The folder of a grid, also as the `agents`
            of a `Policy`, gives such a row for each setting.
        seed: As for `solve`.
        time_limit: Seconds for each problem and method.
        out: A folder, into which the table is also written as `table.csv`, `table.md` and `table.tex`.
        **reading: For a folder of files: `p`, `r`, `radius` and any other keywords of `read_problem`.

    Returns:
        A row for each method, with its label as the index. Its values and `seconds` are means.
        `gap` is the percentage by which the objective is worse than that of the best row, and `gap_error` is
        its standard error from the paired differences. Over several `seeds`, `gap_spread` is the standard
        deviation of their gaps. `proven` counts the plans that are proven optimal, and `estimated` those
        whose `post` a limit left unproven.

    Raises:
        InputError: A method cannot take some problem, or two rows have one label.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> table = dadrl_jax.evaluate([problem], {"best": "exact", "first": lambda problem, seed: [0, 2]})
        >>> table["objective"].to_dict()
        {'best': 5.0, 'first': 5.0}
    """
    if isinstance(problems, str | os.PathLike):
        suite = suite_of_files(Path(problems), reading)
    elif reading:
        raise InputError(f"{min(reading)} is for reading a folder of files, and these are problems already")
    else:
        suite = listed_suite(problems)
    if isinstance(methods, Mapping):
        labelled = [(str(label), method) for label, method in methods.items()]
    else:
        labelled = [("", method) for method in (methods if isinstance(methods, list | tuple) else [methods])]
    rows = _distinct([row for label, method in labelled for row in rows_of(method, label)])
    limit = None if time_limit is None else non_negative("time_limit", time_limit)
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    bench = Bench(None, whole("seed", seed, 0), limit, note=lambda text: None)
    try:
        table = _table(suite, [bench.measure(suite, row, suite.count or 0) for row in rows])
    except Refusal as refusal:
        raise InputError(refusal) from None
    if out is not None:
        for name, text in report.own_files(table).items():
            write_atomically(Path(out, name), text)
    return table


def run_own(chosen: Settings, show: Callable[[str], None], note: Callable[[str], None]) -> None:
    """`dadrl evaluate` with --problems or --n. Results are stored, so it resumes."""
    suite, trained = _suite(chosen), [each for text in chosen.agents for each in Trained.load(text)]
    names = chosen.methods or OWN_METHODS
    if trained and not any(name.startswith("policy") for name in names):
        raise InputError("--agents would add no row: that needs a policy in --methods")
    rows = _distinct(
        [
            row
            for name in names
            for row in ([own_row(name)] if ":" in name else builtin_rows(name, None, trained))
        ]
    )
    if unknown := set(chosen.counts) - {"", *(row.label for row in rows)}:
        raise InputError(f"--count names {min(unknown)}, which is not a row of this run")
    usual = _QUICK_COUNT if chosen.quick else suite.count or _RANDOM_COUNT
    if suite.count and max(chosen.counts.values(), default=0) > suite.count:
        raise InputError(f"--count is above the {suite.count:,} problems that there are")

    bench, measured = Bench(chosen.out, chosen.seed, chosen.time_limit, note), []
    for row in rows:
        count = chosen.counts.get(row.label, chosen.counts.get("", min(usual, suite.count or usual)))
        try:
            measured.append(bench.measure(suite, row, count))
        except Refusal as refusal:
            if chosen.methods or not row.label.startswith(names):
                raise
            note(f"{row.label} is left out: {refusal}")
    files = report.own_files(_table(suite, measured))
    for name, text in files.items():
        write_atomically(chosen.out / name, text)
    show(files["table.md"])
    note(f"wrote {', '.join(files)} in {chosen.out}")


def _suite(chosen: Settings) -> Suite:
    keywords = chosen.keywords
    if chosen.problems is None:
        return uniform_suite(chosen.seed, **keywords)
    if Path(chosen.problems).exists() or ".py:" not in chosen.problems:
        return suite_of_files(Path(chosen.problems), keywords)
    if keywords:
        raise InputError(
            f"{dashed(min(keywords))} is for reading files, and {chosen.problems} gives whole problems"
        )
    return suite_of_program(chosen.problems)


def _distinct(rows: list[Row]) -> list[Row]:
    labels = [row.label for row in rows]
    if not rows:
        raise InputError("methods is empty")
    if len(set(labels)) < len(labels):
        raise InputError(f"two rows are named {max(labels, key=labels.count)}: label them apart")
    return rows


def _table(suite: Suite, measured: Sequence[Measured]) -> pd.DataFrame:
    records = pd.DataFrame(summarise(suite, measured)).set_index("method")
    return records[list(_COLUMNS)].rename(columns=_COLUMNS).astype({"gap_error": float, "gap_spread": float})
