"""The throughput of training, and of `Agents.solve_batch`, by devices, batch size and n.

    python launch/sweep.py --config=configs/mclip100.py --devices 1 2 4 --batch 128 512 --n 50 100

Each point is a short run of the train command, whose agents then plan a batch greedily. On a CPU the
devices are simulated and share its cores.
"""

import argparse
import itertools
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

# Run in a process of its own, which sees only the point's devices. It prints instances a second.
SOLVE = """
import functools, runpy, sys, timeit, jax, dadrl_jax
runpy.run_path(sys.argv[1])  # it may register a backbone
agents, count = dadrl_jax.load_agents(sys.argv[2]), int(sys.argv[3])
sizes = {name: agents.info["config"][name] for name in ("n", "p", "r", "radius")}
draw = functools.partial(dadrl_jax.uniform_instance, **sizes)
batch = jax.vmap(draw)(jax.random.split(jax.random.key(0), count))
print(count / min(timeit.repeat(lambda: agents.solve_batch(batch), number=1, repeat=3)))
"""
COUNT = "import jax; print(jax.device_count())"
COLUMNS = {"instances_per_second": "Training instances a second", "plans_per_second": "Greedy plans a second"}


def python_on(devices: int) -> list[str]:
    """On the first so many of the GPUs that we were given, as by a scheduler."""
    given = os.environ.get("CUDA_VISIBLE_DEVICES")
    ours = list(map(str, range(devices))) if given is None else given.split(",")
    visible = ",".join(ours[:devices])
    return ["env", f"JAX_NUM_CPU_DEVICES={devices}", f"CUDA_VISIBLE_DEVICES={visible}", sys.executable]


def check_devices(devices: int) -> None:
    """There may be fewer GPUs, and a TPU host always shows all its chips."""
    if (found := int(output_of([*python_on(devices), "-c", COUNT]))) != devices:
        sys.exit(f"--devices names {devices}, but JAX then finds {found}")


def output_of(arguments: list[str]) -> str:
    run = subprocess.run(arguments, text=True, capture_output=True)
    if run.returncode:
        sys.exit(f"{shlex.join(arguments)}\nfailed: {run.stderr.strip().rpartition(os.linesep)[2]}")
    return run.stdout


def command(args: argparse.Namespace, devices: int, batch: int, n: int, workdir: str) -> list[str]:
    settings = {
        "n": n,
        "batch_size": batch,
        "epoch_size": batch * (args.batches + 1),
        "epochs": 1,
        "alternate_every": 1,
        "validation_size": devices,
        "log_every": 1,
    }
    return [
        *python_on(devices),
        *("-m", "dadrl_jax.train", f"--config={args.config}", f"--workdir={workdir}"),
        *(f"--config.{key}={value}" for key, value in settings.items()),
    ]


def throughput(arguments: list[str], workdir: str, batch: int) -> float:
    """Instances a second on which both agents train, from the median batch after the one that compiles."""
    output_of(arguments)
    records = map(json.loads, Path(workdir, "metrics.jsonl").read_text().splitlines())
    ends = pd.Series([record["seconds"] for record in records if record["kind"] == "interdiction"])
    return batch / max(ends.diff().median(), 0.001)  # the log counts whole milliseconds


def save(table: pd.DataFrame, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "scaling.csv", index=False)
    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, (column, label) in zip(figure.subplots(1, 2), COLUMNS.items(), strict=True):
        for (batch, n), rows in table.groupby(["batch", "n"]):
            ax.plot(rows["devices"], rows[column], "o-", label=f"batch {batch}, n = {n}")
        ax.set(xlabel="Devices", ylabel=label, xticks=table["devices"].unique(), ylim=0)
    ax.legend()
    figure.savefig(folder / "scaling.png", dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--config", default="configs/mclip100.py")
    parser.add_argument("--devices", type=int, nargs="+", default=[1])
    parser.add_argument("--batch", type=int, nargs="+", default=[128, 512])
    parser.add_argument("--n", type=int, nargs="+", default=[50, 100])
    parser.add_argument("--batches", type=int, default=5, help="timed at each point")
    parser.add_argument("--out", type=Path, default=Path("results/scaling"))
    parser.add_argument("--dry-run", action="store_true", help="print the commands only")
    args = parser.parse_args()

    for devices in [] if args.dry_run else args.devices:
        check_devices(devices)
    config_file = args.config.partition(":")[0]
    rows = []
    for devices, batch, n in itertools.product(args.devices, args.batch, args.n):
        with tempfile.TemporaryDirectory() as workdir:
            arguments = command(args, devices, batch, n, workdir)
            print(shlex.join(arguments), flush=True)
            if not args.dry_run:
                trained = throughput(arguments, workdir, batch)
                planned = float(
                    output_of([*python_on(devices), "-c", SOLVE, config_file, workdir, str(batch)])
                )
                rows.append((devices, batch, n, round(trained, 1), round(planned, 1)))
                table = pd.DataFrame(rows, columns=["devices", "batch", "n", *COLUMNS])
                save(table, args.out)
    if rows:
        print(table.to_string(index=False))


if __name__ == "__main__":
    main()
