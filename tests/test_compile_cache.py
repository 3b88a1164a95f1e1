import os
import subprocess
import sys
import zlib

import pytest

SCRIPT = """
from dadrl_jax.support.compile_cache import enable_compile_cache
enable_compile_cache()
import jax
print(jax.jit(lambda x: x + 1)(41))
"""


@pytest.mark.parametrize("writable", [True, False])
def test_small_programs_are_kept_and_an_unwritable_folder_is_harmless(tmp_path, writable):
    # Not even root can make a folder inside a file.
    (tmp_path / "file").touch()
    folder = tmp_path / ("cache" if writable else "file/cache")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder)}
    del environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"]
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("42\n", "")
    assert any(tmp_path.glob("cache/*")) == writable


def run_script(folder, script=SCRIPT, **variables):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder)} | variables
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert run.stderr == ""
    return run.stdout


def test_a_truncated_entry_heals(tmp_path):
    run_script(tmp_path)
    run_script(tmp_path)
    [entry] = tmp_path.glob("*lambda*-cache")
    cut = entry.read_bytes()[:200]
    entry.write_bytes(cut)
    assert run_script(tmp_path) == "42\n"
    assert len(entry.read_bytes()) > len(cut)


def test_the_cache_has_a_limit_and_evicts_entries_from_before_it_had_one(tmp_path):
    assert (
        run_script(tmp_path, SCRIPT + "print(jax.config.jax_compilation_cache_max_size > 0)") == "42\nTrue\n"
    )
    old = tmp_path / "full" / "jit_old-0-cache"
    old.parent.mkdir()
    old.write_bytes(zlib.compress(bytes(100_000), level=0))
    run_script(old.parent, JAX_COMPILATION_CACHE_MAX_SIZE="100100")
    assert not old.exists()
    assert any(old.parent.glob("*lambda*-cache"))
