"""`python -m dadrl_jax.train --config=configs/mclip100.py:cpu`"""

import os

from dadrl_jax.cli.console import friendly_errors

_SIGNALLED = 128  # a shell reports a signal as this plus its number


def main() -> None:
    """Train, or resume."""
    try:
        with friendly_errors():  # around the import too, which takes seconds in which Ctrl-C may come
            from dadrl_jax.cli import train

            train.main()
    except SystemExit as stop:
        if not isinstance(stop.code, int) or stop.code < _SIGNALLED:
            raise
        os._exit(stop.code)  # all is saved, and Python would wait for a compilation that was given up


if __name__ == "__main__":
    main()
