"""Measure and check whatever device JAX finds, within a time limit.

    python launch/check.py --seconds=540 --out=results/check

FOLDER/check.json is written after each step, so one that fails or runs out of time loses no other. Each
step's messages are beside it. A later run on the same device adds its steps to that file.
"""

import argparse
import contextlib
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))  # the checkout need not be installed

from dadrl_jax.cli.console import friendly_errors  # noqa: E402
from dadrl_jax.support.errors import InputError  # noqa: E402
from dadrl_jax.support.files import write_atomically  # noqa: E402

FORMAT_VERSION = 1
# The most telling come first, in case the time runs out. Each is a function of `probes`, and its arguments.
STEPS = [
    "update-am-float32",
    "objectives",
    "algorithm2-am",
    "stop_and_resume",
    "update-adnet-float32",
    "algorithm2-adnet",
    "update-am-bfloat16",
    "update-adnet-bfloat16",
]
# A step that hangs is ended after half of the time that is left, but any may take so many seconds.
SECONDS_FOR_ANY_STEP = 180
RESERVE = 0.5  # seconds, to end the last step and write the file


def run_step(name: str, seconds: float, log: Path, *more: str) -> dict:
    """The figures that the step printed, with its `status`. It gets a process, and a cache, of its own."""
    if seconds <= 0:
        return {"status": "skipped"}
    command = [sys.executable, "-m", "dadrl_jax.experiments.accelerators.probes"]
    command += [str(ROOT / "configs/mclip100.py"), *name.split("-"), *more]
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, log.open("w") as messages:
        paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        settings = {"PYTHONPATH": paths, "TMPDIR": scratch, "JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
        with Path(scratch, "figures").open("w") as figures:
            step = subprocess.Popen(
                command, stdout=figures, stderr=messages, env=os.environ | settings, start_new_session=True
            )
        status = wait_for(step, seconds)
        lines = Path(scratch, "figures").read_text().split("\n")[:-1]
    record = {"status": status, "seconds": round(time.perf_counter() - began, 1)}
    if status == "failed":
        record["error"] = (log.read_text().strip() or f"status {step.returncode}").splitlines()[-1]
    for line in lines:
        if line.startswith('{"'):  # a driver may print too
            record |= json.loads(line)
    return record


def wait_for(step: subprocess.Popen, seconds: float) -> str:
    """Nothing that the step started outlives this, since it would hold the device."""
    try:
        return "failed" if step.wait(seconds) else "ok"
    except subprocess.TimeoutExpired:
        return "out of time"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(step.pid, signal.SIGKILL)
        step.wait()


def earlier_steps(path: Path, device: dict) -> dict:
    if not path.exists():
        return {}
    with contextlib.suppress(ValueError, KeyError, TypeError):
        stored = json.loads(path.read_text())
        if stored["format_version"] == FORMAT_VERSION and stored["device"] in (device, None):
            return stored["steps"]
    raise InputError(f"{path} is of another device or other versions: choose another --out")


def check(steps: list[str], seconds: float, folder: Path) -> bool:
    """Whether all the steps passed."""
    end, path = time.perf_counter() + seconds - RESERVE, folder / "check.json"
    folder.mkdir(parents=True, exist_ok=True)
    found = run_step("device", end - time.perf_counter(), folder / "device.log")
    print(f"device: {json.dumps(found)}", flush=True)
    if found["status"] != "ok" and path.exists():
        return False
    device = {name: value for name, value in found.items() if name not in ("status", "seconds")}
    results = {"format_version": FORMAT_VERSION, "device": device if found["status"] == "ok" else None}
    records = results["steps"] = earlier_steps(path, device) | {"device": found}
    write_atomically(path, json.dumps(results, indent=2) + "\n")
    if found["status"] != "ok":
        return False

    passed = True
    for name in steps:
        left = end - time.perf_counter()
        allowed = left if name == steps[-1] else min(left, max(left / 2, SECONDS_FOR_ANY_STEP))
        more = [device["platform"]] if name == "stop_and_resume" else []
        record = run_step(name, allowed, folder / f"{name}.log", *more)
        print(f"{name}: {json.dumps(record)}", flush=True)
        passed &= record["status"] == "ok"
        if record["status"] in ("ok", "failed") or records.get(name, {}).get("status") != "ok":
            records[name] = record
        write_atomically(path, json.dumps(results, indent=2) + "\n")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=540, help="for the whole command (default: 540)")
    parser.add_argument("--out", type=Path, default=Path("results/check"), metavar="FOLDER")
    parser.add_argument(
        "--steps", nargs="+", choices=STEPS, default=STEPS, metavar="STEP", help=" ".join(STEPS)
    )
    args = parser.parse_args()
    if not 0 < args.seconds < math.inf:
        parser.error(f"--seconds must be a number above 0, not {args.seconds:g}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it ends the step too
    with friendly_errors():
        passed = check(args.steps, args.seconds, args.out)
    print(f"Wrote {args.out / 'check.json'}.")
    sys.exit(0 if passed else "Some steps failed, or did not end in time.")


if __name__ == "__main__":
    main()
