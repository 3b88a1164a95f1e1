"""How long whole commands take, from an empty compilation cache and then with it."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.report import print_table

SOLVE = ["solve", "examples/towns.csv", "--p=15", "--r=5", "--radius=45km"]
COMMANDS = {
    "`python -c pass`": ["-c", "pass"],
    "`dadrl --help`": ["-m", "dadrl_jax", "--help"],
    "A usage error": ["-m", "dadrl_jax", "solve", "--bogus"],
    "`dadrl solve` of the example, first": ["-m", "dadrl_jax", *SOLVE],
    "The same again": ["-m", "dadrl_jax", *SOLVE],
}


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def seconds(arguments: list[str]) -> str:
            start = time.perf_counter()
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            run = subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, text=True
            )
            if run.returncode != 2 * ("--bogus" in arguments):
                sys.exit(run.stderr)
            return f"{time.perf_counter() - start:.2f}"

        print_table("Whole processes", ["Command", "Seconds"], ((k, seconds(v)) for k, v in COMMANDS.items()))


if __name__ == "__main__":
    main()
