"""The cache of compiled kernels."""

import os
import re
import subprocess
import sys

from dadrl_jax.support import compiled

# The smallest module of kernels.
AUDIT = """
from dadrl_jax import Problem, audit
print(audit(Problem.from_distances([[0]], 1, 0, 1, [5], capacity=3), [0]).pre)
"""


def test_every_file_with_a_compiled_step_renews_the_cache():
    marks = re.compile(r"^@(kernel|inner|inlined|_intrinsic)$", re.MULTILINE)
    with_steps = {path for path in compiled._PACKAGE.rglob("*.py") if marks.search(path.read_text())}
    assert len(with_steps) > 5 and with_steps <= set(compiled._sources())


def test_kernels_are_cached_outside_the_package_and_a_damaged_cache_heals(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        return subprocess.run(
            [sys.executable, "-c", AUDIT], env=environment, text=True, capture_output=True, check=True
        ).stdout

    assert "data saved" in run()
    assert "data saved" not in run()
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    healed = run()
    assert "data saved" in healed and healed.endswith("3\n")


def test_a_read_only_installation_caches_in_the_users_folder(tmp_path, monkeypatch):
    make_room = compiled._make_room

    def outside_the_package(folder):  # permissions would not stop a test that runs as root
        if folder.is_relative_to(compiled.Path(compiled.__file__).parent):
            raise PermissionError
        make_room(folder)

    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(compiled, "_make_room", outside_the_package)
    monkeypatch.setattr(compiled.platformdirs, "user_cache_dir", lambda name: tmp_path / name)
    assert compiled.cache_folder.__wrapped__().parent == tmp_path / "dadrl-jax"
