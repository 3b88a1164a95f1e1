"""The manual's commands and snippets run, and its links and names exist."""

import dataclasses
import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import dadrl_jax
from dadrl_jax.cli.main import main

from conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("examples", "configs"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.mark.parametrize("page", ["../README", "planning", "roads", "studies"])
def test_python_snippets_hold_what_they_assert(checkout, page):
    code = "\n".join(blocks(ROOT / f"docs/{page}.md", "python"))
    assert "assert " in code
    exec(code, {})


@pytest.mark.slow
@pytest.mark.parametrize("name", dadrl_jax.__all__)
def test_the_examples_in_docstrings_run(checkout, name):
    examples = doctest.DocTestFinder().find(
        getattr(dadrl_jax, name), name, module=False, globs={"dadrl_jax": dadrl_jax}
    )
    runner = doctest.DocTestRunner()
    assert not sum(runner.run(example).failed for example in examples)


def follow(tutorial):
    """Runs the blocks in order. A block of text holds lines that the command before it printed."""
    printed, names, checked = "", {}, 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", tutorial, re.DOTALL):
        if language == "sh":
            run = subprocess.run(["bash", "-ec", block], text=True, capture_output=True)
            printed = run.stdout + run.stderr
            assert run.returncode == 0, printed
        elif language == "python":
            exec(block, names)
        elif language == "text":
            assert not [part for part in re.split(r"\s*\.\.\.\s*", block.strip()) if part not in printed], (
                printed
            )
            checked += 1
    return checked


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_researchers_programs_run(checkout):
    code = "\n".join(blocks(ROOT / "docs/research.md", "python"))
    assert "assert " in code and not re.search(r"dadrl_jax\.\w+ import|\._", code)
    exec(code, {})


def test_the_planners_tutorial(checkout):
    assert follow((ROOT / "docs/planning.md").read_text().partition("## Other questions")[0]) == 3
    assert "<h1>Three more depots</h1>" in (checkout / "plan.html").read_text()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_researchers_tutorial_and_the_readme(checkout):
    """They share a training run. `make` would install, so the commands of `make demo` are run without it."""
    assert follow((ROOT / "docs/training.md").read_text()) == 3
    lines = [line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines()]
    assert {"make demo", "make test"} <= {line.partition("#")[0].strip() for line in lines}
    demo = re.search(r"^demo:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    towns = re.search(r"^TOWNS := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    script = [
        demo.replace("$(BIN)/", "").replace("$(TOWNS)", towns),
        *(line for line in lines if line.startswith(("dadrl ", "python "))),
    ]
    run = subprocess.run(["bash", "-ec", "\n".join(script)], text=True, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert (checkout / "runs/demo/agents.safetensors").exists()
    assert "13,859,540 (70.5%)" in (checkout / "results/report.html").read_text()


@pytest.mark.slow
def test_the_planners_commands_run(checkout, capsys):
    script = "".join(blocks(ROOT / "docs/planning.md", "sh"))
    for line in script.replace("\\\n", "").splitlines():
        main(shlex.split(line)[1:])
    printed = capsys.readouterr().out
    for answer in (
        "Best sites to fortify",
        "Build in this order",
        "no fewer sites reach the target",
        "frontier is complete",
    ):
        assert answer in printed


@pytest.mark.slow
def test_the_commands_of_a_study_and_of_roads_run(checkout):
    for page in "studies", "roads":
        follow("".join(f"```sh\n{block}```" for block in blocks(ROOT / f"docs/{page}.md", "sh")))
    assert all((checkout / name).exists() for name in ("study.html", "four.toml", "plan.html"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_every_public_name_and_config_field_is_in_the_manual():
    api, training = ((ROOT / "docs" / name).read_text() for name in ("reference.md", "training.md"))
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", api.partition("## The compilation")[0], re.MULTILINE))
    assert set(re.findall(r"\w+", first_cells)) == set(dadrl_jax.__all__)
    assert all(getattr(dadrl_jax, name).__doc__ for name in dadrl_jax.__all__)
    assert not [f.name for f in dataclasses.fields(dadrl_jax.TrainConfig) if f"`{f.name}`" not in training]


def test_every_flag_in_the_manual_is_one_that_a_command_takes():
    commands = [["dadrl_jax", name] for name in ("solve", "audit", "sweep", "study", "evaluate")] + [
        ["dadrl_jax.train"]
    ]
    helps = [
        subprocess.run([sys.executable, "-m", *each, "--help"], text=True, capture_output=True).stdout
        for each in commands
    ]
    known = set(re.findall(r"--(?:\[no\])?([\w-]+)", "".join(helps)))
    pages = ("cli", "data", "planning", "roads", "studies", "training")
    shown = set(re.findall(r"`--([\w-]+)", "".join((ROOT / f"docs/{page}.md").read_text() for page in pages)))
    assert len(shown) > 60 and shown - known == {"dry-run"}  # which is a flag of the launchers


def test_the_tour_of_the_code_names_real_files():
    paths = re.findall(
        r"`(\w+/[\w/]*(?:\.py)?)`",
        (ROOT / "docs/reference.md").read_text().split("## The code")[1],
    )
    assert len(paths) > 15
    assert not [
        path for path in paths if not ((ROOT / "dadrl_jax" / path).exists() or (ROOT / path).exists())
    ]


def test_the_map_of_the_paper_names_real_code():
    text = (ROOT / "docs/concepts.md").read_text()
    references = re.findall(r"`(\w+/[\w/]+\.py)`(?:: ((?:`\w+`(?:, )?)+))?", text)
    assert len(references) > 20
    for path, names in references:
        source = (ROOT / "dadrl_jax" / path).read_text()
        assert all(re.search(rf"(def|class) {name}\b", source) for name in re.findall(r"\w+", names)), path
