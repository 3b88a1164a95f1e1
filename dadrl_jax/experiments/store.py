"""Per-instance results, one JSON object a line, appended as they come so that a run can resume."""

import dataclasses
import json
import re
from pathlib import Path

from dadrl_jax.support.versions import FORMATS, UNKNOWN_DEVICE, upgraded


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    """One method on one instance."""

    method: str
    key: str  # a hash of the method's options and weights, the seed and the time limit
    instance: int
    points: str  # a hash of the instance
    sites: list[int]
    pre: float
    post: float
    objective: float
    optimal: bool
    estimated: bool  # a limit left `post` unproven
    seconds: float  # warm
    compile_seconds: float  # the extra time of a first call that compiled or imported something
    device: str  # the hardware on which both were measured


class Store:
    """The results of one suite. Nothing is ever removed, and only an exact match is used again.

    Results of another `device` are no match, since both times and plans depend on it. With no `folder`,
    results are only held.
    """

    def __init__(self, folder: Path | None, suite: str, device: str) -> None:
        self.device = device
        self.path = folder and folder / "instances" / (re.sub(r"[^\w.-]", "_", suite) + ".jsonl")
        self._results: dict[tuple[str, str, str], Result] = {}
        text = self.path.read_bytes() if self.path and self.path.exists() else b""
        self._cut_short = bool(text) and not text.endswith(b"\n")
        for line in text.splitlines():
            try:
                fields = upgraded("evaluation", json.loads(line), self.path)
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                continue  # a line that a kill cut short; its instance is solved again
            del fields["format_version"]
            if fields.keys() == {field.name for field in dataclasses.fields(Result)}:
                self._hold(Result(**fields))

    def find(self, key: str, points: str) -> Result | None:
        return self._results.get((key, points, self.device)) or self._results.get(
            (key, points, UNKNOWN_DEVICE)
        )

    def has(self, method: str) -> bool:
        """Whether any results are stored under this label."""
        return any(result.method == method for result in self._results.values())

    def add(self, result: Result) -> None:
        self._hold(result)
        if self.path is None:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        line = json.dumps({"format_version": FORMATS["evaluation"]} | dataclasses.asdict(result))
        with open(self.path, "a", encoding="utf-8") as file:
            file.write("\n" * self._cut_short + line + "\n")
        self._cut_short = False

    def _hold(self, result: Result) -> None:
        self._results[result.key, result.points, result.device] = result
