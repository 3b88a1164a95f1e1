"""The paper's single-level model, MCLIP-2, on HiGHS: an independent check of `exact`, and an export.

These are the columns of an exported model, with indices from zero:

- `x_j_k` (`x_j` if r = 0): facility k is at site j.
- `y_i`: customer i is covered.
- `yp_i_w`: customer i is covered after attack w.
- `post`: the weight covered after the worst attack.
"""

import dataclasses
import math
import os
import tempfile
from pathlib import Path

import highspy
import numpy as np

from dadrl_jax.methods.method import Method
from dadrl_jax.problem.problem import Problem, check_problem
from dadrl_jax.solvers.covering.proof.models import column_names, mclip2, mclip2_size
from dadrl_jax.solvers.proofs import prove
from dadrl_jax.solvers.routes import PAPERS_GAME, proof_for
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.support import highs
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import write_atomically

# Nonzeros. HiGHS holds several copies of a model that it solves.
_MAX_TO_SOLVE, _MAX_TO_EXPORT = 15_000_000, 40_000_000
_MCLIP2 = PAPERS_GAME | {"move"}  # all that it states
_LAST_LINES = {".lp": b"end", ".mps": b"ENDATA"}


@dataclasses.dataclass(frozen=True)
class Mip(Method):
    """The paper's integer program, on HiGHS.

    It has rows for every loss of r facilities, so it suits small sizes.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> solution = dadrl_jax.solve(problem, dadrl_jax.Mip())
        >>> solution.objective, solution.optimal
        (5, True)
    """

    _honours = _MCLIP2 | {"capacity", "failure"}

    def _plan(self, problem: Problem, run: Run) -> Plan:
        _check_model(problem, _MAX_TO_SOLVE)
        proof = proof_for(problem)
        best = proof.first_plan(problem, run)
        if proof.is_single_level(problem):
            prove(best, run)
            return best.plan()

        def stop() -> bool:
            run.report("HiGHS is solving MCLIP-2")
            return run.stopped()

        # HiGHS is not told of the first plan, so that it stays a check. That answers if a limit comes first.
        proof.bound(best, run)
        if not run.stopped():
            # HiGHS's tolerances are absolute, so the weights in the rows are brought near 1.
            unit = 2.0 ** math.floor(math.log2(problem.weights.max() or 1))
            outcome = highs.maximise(mclip2(problem, unit), stop)
            if outcome.chosen is not None:
                best.offer(np.flatnonzero(outcome.chosen) % problem.num_sites)
            best.limit(outcome.bound_beside(best.value))
        return best.plan()


def export_model(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write MCLIP-2, or the plain covering model if r = 0, as an `.lp` or `.mps` file for another solver.

    `x_j_k` is 1 if facility k is at site j (`x_j` if r = 0), with sites numbered from zero.

    Args:
        problem: A problem of the covering game.
        path: The file, whose ending chooses the format.

    Raises:
        InputError: The model would be too large, or cannot state the problem, or the ending is another, or
            the file cannot be written.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> dadrl_jax.export_model(problem, "model.lp")
        >>> import pathlib
        >>> "x_3_1" in pathlib.Path("model.lp").read_text()
        True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _LAST_LINES:
        raise InputError(f"a model is written as .lp or .mps, and {os.fspath(path)} is neither")
    check_problem(problem)
    problem._require_p()
    _check_model(problem, _MAX_TO_EXPORT)
    proof = proof_for(problem)
    solver = highs.load(proof.single_level(problem) if proof.is_single_level(problem) else mclip2(problem))
    sites = [f"x_{site}" for site in range(problem.num_sites)]
    for column, name in enumerate(column_names(problem) if problem.asks <= _MCLIP2 else sites):
        solver.passColName(column, name)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{suffix}")
        failed = solver.writeModel(str(draft)) == highspy.HighsStatus.kError
        model = b"" if failed else draft.read_bytes()
    # HiGHS does not notice a write that fails, but the format's last line shows it.
    if not model.endswith(tuple(b"\n" + _LAST_LINES[suffix] + end for end in (b"\n", b"\r\n"))):
        raise InputError(f"cannot write {path}: its draft was cut short; is {Path(folder).parent} full?")
    write_atomically(path, model)


def _check_model(problem: Problem, limit: int) -> None:
    """Refuse a problem that has no model, or one of more than `limit` nonzeros."""
    if proof_for(problem).is_single_level(problem):
        return
    if beyond := problem.asks - _MCLIP2:
        raise InputError(
            f"mip has no integer program for this problem, because of {' with '.join(sorted(beyond))}: "
            "use the method auto, search or exact"
        )
    if (size := mclip2_size(problem)) > limit:
        raise InputError(
            f"MCLIP-2 has rows for each way to lose {problem.r} of {problem.p} facilities, here about "
            f"10^{math.log10(size):.1f} nonzeros, and the limit that fits in memory is {limit:,}: "
            "use the method exact or auto"
        )
