"""An evaluation's files: CSV, Markdown and PNG for each experiment, and one page that holds them all."""

from collections.abc import Callable, Sequence

import jax

from dadrl_jax.experiments.markdown import escaped
from dadrl_jax.experiments.settings import Settings
from dadrl_jax.experiments.summaries import Record
from dadrl_jax.outputs.spreadsheet import csv_text
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import write_atomically
from dadrl_jax.support.hardware import hardware
from dadrl_jax.support.version import __version__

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
