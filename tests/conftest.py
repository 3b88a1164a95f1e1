import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Tests, and the commands that they start, share compiled programs and leave the user's cache alone.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".pytest_cache" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
os.environ.setdefault("JAX_PLATFORMS", "cpu")


@pytest.fixture
def shared():
    """The folder of public data and reference values beside the checkout, where there is one."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("no ../shared folder")
    return folder
