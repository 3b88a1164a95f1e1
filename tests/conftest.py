import os
import shutil
import signal
from importlib.metadata import version
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Tests, and the commands that they start, share compiled programs and leave the user's cache alone.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".pytest_cache" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".pytest_cache" / "numba"))
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# The tests' programs are tiny, so optimising their machine code takes longer than running them.
# .ci/check-package runs with the defaults.
_QUICK_TO_COMPILE = [
    "--xla_backend_optimization_level=0",
    "--xla_llvm_disable_expensive_passes=true",
    "--xla_cpu_parallel_codegen_split_count=1",
]
# XLA's older emitters take a quarter of the time. A later XLA has dropped them, and aborts at their flag.
if version("jaxlib").startswith("0.10."):
    _QUICK_TO_COMPILE.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_QUICK_TO_COMPILE))


def pytest_configure():
    """A shell's background job inherits ignored signals, and would hand them on to the tested commands."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    stops = signal.SIGTERM, signal.SIGHUP
    for number in stops:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, *stops})


@pytest.fixture
def shared():
    """A folder with public files in data/ and reference values in reference/. None of them ships."""
    if not (folder := os.environ.get("DADRL_TEST_DATA")):
        pytest.skip("DADRL_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def kernels():
    """Tests of time limits and interruptions must not spend them waiting for the compiler."""
    from dadrl_jax.support import compiled

    for name in (
        "solvers.covering.annealing.engine",
        "solvers.covering.plain.kernels",
        "solvers.covering.cuts.separation",
        "solvers.nearest.kernels",
        "solvers.nearest.pools",
    ):
        compiled.load(name)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu"])
