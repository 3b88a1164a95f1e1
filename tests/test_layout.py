"""The shape of the package: what may import what, and what the core loads."""

import ast
import dataclasses
import graphlib
import subprocess
import sys

from dadrl_jax import Problem
from dadrl_jax.support.keywords import TERMS

from conftest import ROOT

LAYERS = "support core problem wording solvers agents training methods planning inputs outputs"
LAYERS = [*LAYERS.split(), "questions", "experiments", "cli", "train", "__main__"]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "dadrl_jax").rglob("*.py")
    if path.name != "__init__.py"
}


def imported_names(module):
    """Those of ours, also within functions and for types alone."""
    nodes = ast.walk(ast.parse(PATHS[module].read_text()))
    ours = [
        node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("dadrl_jax")
    ]
    return [(node.module, alias.name) for node in ours for alias in node.names]


def imports(module):
    return {
        f"{source}.{name}" if f"{source}.{name}" in PATHS else source
        for source, name in imported_names(module)
    }


def loaded_by(code):
    listing = f"import sys; {code}; print(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", listing], capture_output=True, text=True, check=True
    ).stdout.split()


def test_imports_run_one_way():
    for module in PATHS:
        for imported in imports(module):
            assert imported != "dadrl_jax", f"{module} imports from the package's root"
            assert LAYERS.index(imported.split(".")[1]) <= LAYERS.index(module.split(".")[1]), (
                module,
                imported,
            )


def test_no_imports_form_a_circle():
    order = graphlib.TopologicalSorter({module: imports(module) for module in PATHS}).static_order()
    assert set(order) == set(PATHS)


def test_the_two_algorithms_load_only_the_core():
    loaded = loaded_by("import dadrl_jax.core.algorithm1, dadrl_jax.core.algorithm2")
    assert {name.split(".")[1] for name in loaded if name.startswith("dadrl_jax.")} == {"core", "support"}
    assert not {"numba", "highspy", "pandas", "orbax"} & set(loaded)
    assert not {"recipes", "rankings", "revising"} & {name.removeprefix("dadrl_jax.core.") for name in loaded}


def test_the_networks_of_version_one_load_only_for_its_files():
    old = "dadrl_jax.core.networks.version1"
    load = f"import dadrl_jax; dadrl_jax.load_agents('{ROOT.as_posix()}/tests/fixtures/{{}}/am.safetensors')"
    assert old not in loaded_by(load.format("v2"))
    assert old in loaded_by(load.format("v1"))


def test_there_is_one_problem_and_it_takes_the_keywords_of_the_table():
    users = {module for module in PATHS if any(name == "ProblemData" for _, name in imported_names(module))}
    assert {module.split(".")[1] for module in users} == {"problem"}
    assert not Problem.__subclasses__()
    fields = {field.name: field.default for field in dataclasses.fields(Problem)}
    assert {name: fields[name] for name in TERMS} == {name: term.default for name, term in TERMS.items()}
