import json
from types import SimpleNamespace

import pytest

from dadrl_jax.cli.main import main

# On a line, with radius 1: A and B reach each other, as do B and C; D and E likewise; F stands alone.
TOWNS = """id,name,x,y,population
A,Ash,0,0,50
B,Birch,1,0,40
C,Cedar,2,0,10
D,Dale,10,0,20
E,Elm,11,0,15
F,Fir,20,0,30
"""


@pytest.fixture
def dadrl(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, in an empty folder that holds towns.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text(TOWNS)

    def run(line, *more):
        words, status = [*line.split(), *map(str, more)], 0
        try:
            main(words)
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        result = json.loads(out) if "--json" in words and out else None
        return SimpleNamespace(status=status, out=out, err=err, result=result)

    return run
