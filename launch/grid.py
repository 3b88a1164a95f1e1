"""Train once for each seed and each combination of settings, and draw the curves together.

    python launch/grid.py configs/mclip20.py:cpu runs/grid --seeds 0 1 2 --set learning_rate=1e-3,3e-3

Each run gets a folder in WORKDIR that is named after its settings. The seeds of a setting share one
process, in which a small network's train together. The same command resumes.
"""

import argparse
import io
import itertools
import shlex
import signal
import subprocess
import sys


def setting(text: str) -> list[str]:
    """'plans=8,16' as ['plans=8', 'plans=16']."""
    key, _, values = text.partition("=")
    if not key or not all(values.split(",")):
        raise argparse.ArgumentTypeError(f"write KEY=VALUE,VALUE,... and not {text!r}")
    if key == "seed":
        raise argparse.ArgumentTypeError("give the seeds with --seeds")
    return [f"{key}={value}" for value in values.split(",")]


def train(command: list[str]) -> int:
    """The run's exit status. Ctrl-C reaches the run too, so this waits while it saves."""
    with subprocess.Popen(command) as run:
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: run.terminate())
        return run.wait()


def draw(folders: list[str], path: str) -> None:
    from dadrl_jax import plot_training
    from dadrl_jax.support.files import write_atomically

    picture = io.BytesIO()
    plot_training(folders).savefig(picture, format="png", dpi=130)
    write_atomically(path, picture.getvalue())
    print(f"Wrote {path}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("config", metavar="CONFIG[:VARIANT]")
    parser.add_argument("workdir", metavar="WORKDIR")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="KEY=VALUE,VALUE,...")
    parser.add_argument("--dry-run", action="store_true", help="print the commands only")
    args = parser.parse_args()

    folders = []
    for settings in itertools.product(*args.set):
        pattern = f"{args.workdir}/{','.join([*settings, 'seed={seed}']).replace('/', '_')}"
        folders += [pattern.replace("{seed}", str(seed)) for seed in args.seeds]
        command = [sys.executable, "-m", "dadrl_jax.train", f"--config={args.config}", f"--workdir={pattern}"]
        command += [f"--seeds={','.join(map(str, args.seeds))}", *(f"--config.{each}" for each in settings)]
        print(shlex.join(command), flush=True)
        if not args.dry_run and (status := train(command)):
            sys.exit(status)
    if not args.dry_run:
        draw(folders, f"{args.workdir}/curves.png")


if __name__ == "__main__":
    main()
