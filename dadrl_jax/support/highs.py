"""Mixed-integer models on HiGHS, with its gaps closed and its limits tied to ours."""

import dataclasses
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.support.errors import InputError

TOLERANCE = 1e-9  # HiGHS tells two objectives apart down to this ratio, and no further
_LARGEST_GAIN = 2.0**16  # its own tolerances are absolute, so other objectives are scaled to about this
_MAX_IN_PROCESS = 30_000  # nonzeros; up to here HiGHS polls about once a second or more often
_OPTIONS: dict[str, Any] = {
    # By default it calls a plan optimal within 0.01%.
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": TOLERANCE,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """Maximise `gain @ x` over x >= 0, with `row_lower <= matrix @ x <= row_upper`."""

    gain: np.ndarray  # [columns]
    matrix: sparse.csr_array  # [rows, columns]
    row_upper: np.ndarray
    binaries: int  # the first so many columns are 0 or 1
    row_lower: np.ndarray | float = -math.inf
    upper: np.ndarray | float = 1.0  # of the columns
    start: np.ndarray | None = None  # bool [binaries], a known solution
    # HiGHS asks whether to stop at fixed points of its work, so this limit is the same on every run. Unlike
    # its own limit on nodes, it also ends the rounds of cuts at the root.
    max_polls: float = math.inf
    options: dict[str, Any] = dataclasses.field(default_factory=dict)  # HiGHS's own


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What HiGHS had when it ended."""

    chosen: np.ndarray | None  # bool [binaries], the best solution, if it found one
    bound: float  # infinite if it has none
    polls: int = 0  # how often it asked whether to stop

    def bound_beside(self, value: float) -> float:
        """A valid bound, given a solution's exact `value`. It equals `value` if that is proven best."""
        if self.bound < value * (1 - 1000 * TOLERANCE):
            return math.inf  # a bound below a known solution is a numerical failure, and proves nothing
        return value if self.bound <= value * (1 + TOLERANCE) else self.bound * (1 + TOLERANCE)


def load(model: Model) -> highspy.Highs:
    """A silent HiGHS that holds `model`."""
    rows, columns = model.matrix.shape
    solver = highspy.Highs()
    solver.silent()
    solver.passModel(
        columns,
        rows,
        model.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        model.gain,
        np.zeros(columns),
        np.full(columns, model.upper),
        np.full(rows, model.row_lower),
        model.row_upper,
        model.matrix.indptr,
        model.matrix.indices,
        model.matrix.data,
        (np.arange(columns) < model.binaries).astype(np.int32),
    )
    return solver


def maximise(model: Model, stop: Callable[[], bool]) -> Outcome:
    """Solve `model` until it is proven or stopped."""
    if stop():
        return Outcome(None, math.inf)
    if model.matrix.nnz <= _MAX_IN_PROCESS:
        return _run(model, stop, lambda outcome: None)
    return _run_in_child(model, stop)


def _run(model: Model, stop: Callable[[], bool], publish: Callable[[Outcome], None]) -> Outcome:
    largest = model.gain.max()
    whole = largest <= _LARGEST_GAIN and (model.gain % 1 == 0).all()
    scale = 1.0 if whole else 2.0 ** -math.ceil(math.log2(largest / _LARGEST_GAIN))
    solver = load(dataclasses.replace(model, gain=model.gain * scale))
    for name, value in (_OPTIONS | model.options).items():
        solver.setOptionValue(name, value)
    if model.start is not None:
        solver.setSolution(model.binaries, np.arange(model.binaries, dtype=np.int32), model.start * 1.0)
    latest, polls = Outcome(None, math.inf), 0

    def note(solution: ArrayLike | None, bound: float) -> None:
        nonlocal latest
        chosen = latest.chosen if solution is None else np.asarray(solution)[: model.binaries] > 0.5
        bound = bound / scale if math.isfinite(bound) else math.inf
        if solution is not None or bound != latest.bound:
            latest = Outcome(chosen, bound)
            publish(latest)

    def poll(event: Any) -> None:
        nonlocal polls
        polls += 1
        note(None, event.data_out.mip_dual_bound)
        event.interrupt(polls >= model.max_polls or stop())

    # Callbacks also give Python the chance to run its Ctrl-C handler.
    solver.cbMipInterrupt += poll
    solver.cbMipImprovingSolution += lambda event: note(event.data_out.mip_solution, latest.bound * scale)
    solver.run()
    if solver.getSolution().value_valid:
        trusted = solver.getModelStatus().name in ("kOptimal", "kInterrupt")
        note(solver.getSolution().col_value, solver.getInfo().mip_dual_bound if trusted else math.inf)
    publish(latest := dataclasses.replace(latest, polls=polls))
    return latest


def _run_in_child(model: Model, stop: Callable[[], bool]) -> Outcome:
    """HiGHS cannot be interrupted in presolve or at the root, which can take minutes. A process can."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(pickle.dumps(model))
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            stdin=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        with child:
            try:
                while child.poll() is None and not stop():
                    time.sleep(0.01)
                if status := child.poll():
                    raise InputError(f"HiGHS ended with status {status}; the model may not fit in memory")
            finally:
                child.kill()
        result = Path(folder, "outcome")
        return Outcome(*pickle.loads(result.read_bytes())) if result.exists() else Outcome(None, math.inf)


def _serve(folder: Path) -> None:
    """The child's side: keep the latest outcome in `folder`, and do not outlive the parent."""

    def exit_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    def publish(outcome: Outcome) -> None:
        (folder / "draft").write_bytes(pickle.dumps(dataclasses.astuple(outcome)))
        os.replace(folder / "draft", folder / "outcome")

    threading.Thread(target=exit_with_parent, daemon=True).start()
    _run(pickle.loads((folder / "model").read_bytes()), lambda: False, publish)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
