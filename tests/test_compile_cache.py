import os
import subprocess
import sys

import pytest

SCRIPT = """
from dadrl_jax.compile_cache import enable_compile_cache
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
