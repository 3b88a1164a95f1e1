"""An evaluation's files: CSV, Markdown and PNG for each experiment, and one page that holds them all."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import jax
import pandas as pd

from dadrl_jax.experiments.settings import Settings
from dadrl_jax.experiments.summaries import Record
from dadrl_jax.outputs.spreadsheet import csv_text
from dadrl_jax.support.devices import hardware
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import write_atomically
from dadrl_jax.support.versions import __version__

_MARKUP = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")

_MEANS = {"pre": "Pre.", "post": "Post.", "objective": "Obj."}
_TITLES = {
    "table3": "Table III: random instances",
    "table4": "Table IV: larger instances, with the MCLIP100 agents",
    "table5": "Table V: real point sets",
    "figure4": "Figure 4: training curves",
    "figure5": "Figure 5: real point sets and their best plans",
    "figure6": "Figure 6: ways to rank 128 sampled plans",
}
_QUOTED = (
    "Figures marked as quoted are from Miao et al., arXiv:2605.26763, on their instances and hardware. "
    "Its Beijing instances could not be found, so other point sets appear under their own names."
)


def comparison(records: Sequence[Record]) -> str:
    """Tables III and IV: a block for each suite, with a line for each method."""
    header = ["Method", "Instances", "Pre.", "Post.", "Obj.", "S.E.", "Gap", "Time (s)", "Compile (s)"]
    header += ["Quoted: row", "Quoted: Pre. + Post. = Obj.", "Quoted: time (s)"]
    blocks = []
    for suite, group in itertools.groupby(records, lambda record: record["suite"]):
        lines = [
            [
                escaped(record["method"]),
                f"{record['instances']:,}",
                *(_fixed(record[name]) for name in ("pre", "post", "objective", "standard_error")),
                f"{record['gap_percent']:.2f}%{_over_seeds(record)}",
                _seconds(record["seconds"]),
                _compile(record),
                record["quoted_method"] or "",
                _quoted_sum(record),
                _seconds(record["quoted_seconds"]),
            ]
            for record in group
        ]
        blocks.append(f"**{suite}**\n\n{table(header, lines, left=(0, 9))}")
    return "\n\n".join(blocks)


def overview(records: Sequence[Record]) -> str:
    """Tables III and IV in short: a line for each method, and the suites side by side.

    Means of different numbers of instances cannot be compared, so each number has its own column.
    """
    suites = list(dict.fromkeys(record["suite"] for record in records))
    samples = {(record["suite"], record["instances"]) for record in records}
    columns = sorted(samples, key=lambda sample: (suites.index(sample[0]), -sample[1]))
    titles = [f"{suite} ({count:,})" for suite, count in columns]
    methods = dict.fromkeys(record["method"] for record in records)

    def grid(title: str, cell: Callable[[Record], str]) -> str:
        cells = {(each["method"], each["suite"], each["instances"]): cell(each) for each in records}
        lines = [
            [escaped(method), *(cells.get((method, *column), "") for column in columns)] for method in methods
        ]
        return table([title, *titles], lines)

    def objective(record: Record) -> str:
        return f"{record['gap_percent']:.2f}%, {_beside_quoted(record, 'objective', _fixed)}"

    def seconds(record: Record) -> str:
        return _beside_quoted(record, "seconds", _seconds)

    return f"{grid('Gap, objective (quoted)', objective)}\n\n{grid('Seconds (quoted)', seconds)}"


def real_sets(records: Sequence[Record]) -> str:
    """Table V: a line for each point set, and the paper's line below it where there is one."""
    methods = list(dict.fromkeys(record["method"] for record in records))
    lines = []
    for suite, group in itertools.groupby(records, lambda record: record["suite"]):
        found = {record["method"]: record for record in group}
        nodes = f"{next(iter(found.values()))['nodes']:,}"
        for title, prefix in ((escaped(suite), ""), (f"{escaped(suite)}, quoted", "quoted_")):
            cells = [_timed_objective(found.get(method, {}), prefix) for method in methods]
            if any(cells):
                lines.append([title, nodes, *cells])
    compiling = sum(record["compile_seconds"] for record in records)
    legend = f"Obj. (seconds). Compiling took {compiling:.1f} s in all, which is not in these times."
    return f"{table(['Points', 'Nodes', *map(escaped, methods)], lines)}\n\n{legend}"


def ablation(records: Sequence[Record]) -> str:
    """The numbers behind Figure 6."""
    header = ["Suite", "Agents", "Plans ranked by", "Instances", "Gain", "S.E.", "Time (s)", "Compile (s)"]
    lines = [
        [
            record["suite"],
            escaped(record["agents"]),
            record["ranking"],
            f"{record['instances']:,}",
            f"{record['gain']:+.2f}",
            _fixed(record["standard_error"]),
            _seconds(record["seconds"]),
            _compile(record),
        ]
        for record in records
    ]
    return table(header, lines, left=(0, 1, 2))


def own_files(frame: pd.DataFrame) -> dict[str, str]:
    """The table of `evaluate` as CSV, Markdown and LaTeX, by the names of their files."""

    def with_error(row: Any) -> str:
        return f"{row.gap:.2f}" + ("" if math.isnan(row.gap_error) else f" ± {row.gap_error:.2f}")

    columns = {
        "Method": [_CONTROL.sub(" ", label) for label in frame.index],
        "Instances": [f"{count:,}" for count in frame["instances"]],
        **{title: list(map(_fixed, frame[name])) for name, title in _MEANS.items()},
        "Gap (%)": list(map(with_error, frame.itertuples())),
    }
    notes = ["The gap is to the best row, ± the standard error of the paired differences."]
    if (frame["seeds"] > 1).any():
        columns["Seeds"] = list(map(str, frame["seeds"]))
        columns["Spread (%)"] = [
            "" if math.isnan(spread) else _fixed(spread) for spread in frame["gap_spread"]
        ]
        notes.append("The spread is the standard deviation of the seeds' gaps.")
    if frame["estimated"].any():
        columns["Estimated"] = list(map(str, frame["estimated"]))
        notes.append("On so many instances as are estimated, a limit left the worst case unproven.")
    columns["Time (s)"] = list(map(_seconds, frame["seconds"]))

    lines = [[escaped(label), *cells] for label, *cells in zip(*columns.values(), strict=True)]
    latex = pd.DataFrame(columns).to_latex(
        index=False, escape=True, column_format="l" + "r" * (len(columns) - 1)
    )
    return {
        "table.csv": csv_text(
            frame.round(6).astype(object).where(frame.notna(), None).reset_index().to_dict("list")
        ),
        "table.md": f"{table(list(columns), lines)}\n\n{' '.join(notes)}\n",
        "table.tex": latex.replace("±", r"$\pm$"),
    }


def _over_seeds(record: Record) -> str:
    return f" ± {record['gap_seed_spread']:.2f} over {record['seeds']} seeds" if record["seeds"] > 1 else ""


def table(header: Sequence[str], lines: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """A table whose columns are aligned right, except those in `left`."""
    widths = [max(3, *map(len, column)) for column in zip(header, *lines, strict=True)]
    rule = ["-" * width if column in left else "-" * (width - 1) + ":" for column, width in enumerate(widths)]

    def line(cells: Sequence[str]) -> str:
        aligned = (
            cell.ljust(width) if column in left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return f"| {' | '.join(aligned)} |"

    return "\n".join(map(line, [header, rule, *lines]))


def escaped(text: str) -> str:
    """A user's name as plain text."""
    return _MARKUP.sub(lambda found: "\\" + found[0], _CONTROL.sub(" ", text))


def _fixed(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _seconds(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.4f}" if value < 0.1 else f"{value:.2f}" if value < 100 else f"{value:,.0f}"


def _compile(record: Record) -> str:
    return f"{record['compile_seconds']:.1f}" if record["compile_seconds"] >= 0.05 else ""


def _beside_quoted(record: Record, name: str, written: Callable[[float], str]) -> str:
    ours, theirs = record[name], record[f"quoted_{name}"]
    return written(ours) if theirs is None else f"{written(ours)} ({written(theirs)})"


def _quoted_sum(record: Record) -> str:
    if record["quoted_objective"] is None:
        return ""
    return "{quoted_pre:.2f} + {quoted_post:.2f} = {quoted_objective:.2f}".format_map(record)


def _timed_objective(record: Record, prefix: str) -> str:
    objective = record.get(f"{prefix}objective")
    return "" if objective is None else f"{objective:,.0f} ({_seconds(record[f'{prefix}seconds'])})"


class Report:
    """Writes each part as soon as it is ready, and shows it."""

    def __init__(self, settings: Settings, command: str, show: Callable[[str], None]) -> None:
        self.folder, self.show = settings.out, show
        self._opening = [
            "# Evaluation",
            f"    {' '.join(command.splitlines())}",
            f"Seed {settings.seed}. dadrl-jax {__version__} with JAX {jax.__version__} on {hardware()}.",
            _QUOTED,
        ]
        self._parts: dict[str, list[str]] = {}

    def table(self, name: str, records: Sequence[Record], text: str) -> None:
        if not records:
            raise InputError(f"{name} has no rows: choose other methods, or give --time-limit")
        if unplaced := dict.fromkeys(r["method"] for r in records if r["device"] != hardware()):
            names = ", ".join(map(escaped, unplaced))
            text += f"\n\nThese rows have times from a machine that was not recorded: {names}."
        rows = [_rounded(record) for record in records]
        self.write(f"{name}.csv", csv_text({key: [row[key] for row in rows] for key in rows[0]}))
        self.write(f"{name}.md", f"{text}\n")
        self._add(name, text, text)

    def figure(self, name: str, picture: bytes) -> None:
        self.write(f"{name}.png", picture)
        self._add(name, f"![{_TITLES[name]}]({name}.png)", str(self.folder / f"{name}.png"))

    def write(self, name: str, content: str | bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self.folder / name, content)

    def _add(self, name: str, text: str, shown: str) -> None:
        heading = [] if name in self._parts else [f"## {_TITLES[name]}"]
        self._parts.setdefault(name, []).extend([*heading, text])
        page = self._opening + [block for blocks in self._parts.values() for block in blocks]
        self.write("report.md", "\n\n".join(page) + "\n")
        self.show("\n\n".join([*heading, shown]) + "\n")


def _rounded(record: Record) -> Record:
    return {name: round(float(v), 6) if isinstance(v, float) else v for name, v in record.items()}
