"""Every benchmark, each in a process of its own. Run it from the checkout, on a quiet machine."""

import argparse
import subprocess
import sys

from dadrl_jax.support.devices import hardware


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="the benchmarks to run; the default is all")
    parser.add_argument("--data", help="a folder of public data, as docs/results.md lists it")
    parser.add_argument("--former", help="a checkout of another release, to compare with")
    parser.add_argument("--rl4co", help="an interpreter that has rl4co")
    parser.add_argument("--osmnx", help="an interpreter that has osmnx and scikit-learn")
    parser.add_argument("--spopt", help="an interpreter that has spopt, highspy and kmedoids; needs --data")
    args = parser.parse_args()

    def flags(*names: str) -> list[str]:
        return [f"--{name}={getattr(args, name)}" for name in names if getattr(args, name)]

    benchmarks = {
        "search": flags("data"),
        "generalist": flags("data"),
        "games": flags("data"),
        "kinds": [],
        "revising": [],
        "universal": [],
        "batches": [],
        "seeds": [],
        "proofs": flags("data"),
        "networks": flags("rl4co"),
        "roads": flags("data", "osmnx"),
        "scale": [],
        "limits": flags("data", "former"),
        "luck": [],
        "startup": [],
    }
    if args.data:
        benchmarks["cities"] = flags("data")
        benchmarks["peers"] = [f"{args.data}/learned_peers"]
    if args.spopt and args.data:
        benchmarks["spopt_peer"] = [f"{args.data}/sjc/SJC818.txt", args.spopt]
        benchmarks["medians"] = [f"{args.data}/published", args.spopt]
    if unknown := set(args.names) - set(benchmarks):
        parser.error(
            f"cannot run {min(unknown)}: choose from {', '.join(benchmarks)}, or give --spopt and --data"
        )
    print(f"On {hardware()}.", flush=True)
    commands = [[f"benchmarks.{name}", *benchmarks[name]] for name in args.names or benchmarks]
    failed = [
        command[0] for command in commands if subprocess.run([sys.executable, "-m", *command]).returncode
    ]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
