"""Damaged files give a problem or an `InputError`, and never another exception."""

import contextlib
import json
import random

import pytest

from dadrl_jax import InputError
from dadrl_jax.inputs.problem import read_problem
from dadrl_jax.inputs.tables.numerals import to_number

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::dadrl_jax.inputs.notices.InputWarning"
)

ROUNDS = 200
POINTS = 'Towns\nid,name,lon,lat,pop\n1,A,19.5,51.7,30\n2,"B, C",19.4,51.8,5\n3,Ł,20.7,49.6,7\nTotal,,,,42\n'
MATRIX = ",N,S\n1,1.5,9\n2,7,2\n3,inf,4\n"
FEATURE = {"id": 1, "properties": {"pop": 3}, "geometry": {"type": "Point", "coordinates": [19.5, 51.7]}}
# Name: the sample, and the options with `...` in the place of the damaged file.
CASES = {
    "points": (POINTS, {"source": ..., "radius": "20km"}),
    "semicolons": ("x;y;w\n1,5;2;1.200\n3;4,25;950\n", {"source": ..., "radius": 2}),
    "lorena": ("3 9999 p S\n409 435 50\n401 436 4\n402 437 33\n", {"source": ..., "radius": 9}),
    "geojson": (json.dumps({"features": [FEATURE, FEATURE | {"id": 2}]}), {"source": ..., "radius": "1km"}),
    "matrix": (MATRIX, {"source": ..., "radius": 5, "distances": True}),
    "bare matrix": ("0 2 3\n2 0 4\n3 4 0\n", {"source": ..., "radius": 2, "distances": True}),
    "long": (
        "from,to,km,pop\na,N,1,5\na,S,7,5\nb,N,2,6\nb,S,3,6\n",
        {"source": ..., "radius": 5, "distances": True},
    ),
    "router": ('{"durations": [[1, null], [3, 4.5]]}', {"source": ..., "radius": 2, "distances": True}),
    "one cell": (
        'id,at,pop\na,"51.5, 19.5",3\nb,"51.6, 19.4",\n',
        {"source": ..., "radius": "9km", "missing": "skip"},
    ),
    "wkt": ("wkt\nPOINT (1 2)\nPOINT (3 4.5)\n", {"source": ..., "radius": 2}),
    "symmetric": (
        "from,to,km,status\na,b,1,OK\na,c,7,OK\nb,c,0,FAIL\n",
        {"source": ..., "radius": 5, "distances": True, "symmetric": True},
    ),
    "stations": (
        "id,lon,lat\n1,19.6,51.7\n2,19.4,51.8\n",
        {"source": "points.csv", "hardened": ..., "radius": "9km"},
    ),
    "demand": (POINTS, {"source": "matrix.csv", "demand": ..., "radius": 5, "distances": True}),
    "kept": ("id,name\n1,A\n", {"source": "points.csv", "keep": ..., "radius": "9km"}),
    "result": (
        '{"format_version": 1, "sites": ["1"]}',
        {"source": "points.csv", "keep": ..., "radius": "9km"},
    ),
}
PIECES = [
    b"",
    *(bytes([byte]) for byte in b",;\t \n\r\"'.-0179e#{}[]:\0\xff\xe9"),
    b"nan",
    b"1e999",
    b"null",
    b"x",
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice(PIECES) if rng.random() < 0.8 else data[rng.randrange(len(data) + 1) :][:12]
        data = data[:start] + piece + data[start + rng.choice([0, 0, 1, 1, 3, 10, 99]) :]
    return data


@pytest.mark.parametrize("case", CASES)
def test_damaged_files(tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text(POINTS, "utf-8")
    (tmp_path / "matrix.csv").write_text(MATRIX)
    sample, options = CASES[case]
    options = {name: "damaged.txt" if value is ... else value for name, value in options.items()}
    rng, read = random.Random(0), 0
    for _ in range(ROUNDS):
        (tmp_path / "damaged.txt").write_bytes(damaged(sample.encode(), rng))
        with contextlib.suppress(InputError):
            problem = read_problem(p=1, r=0, **options)
            assert problem.cover.shape == (len(set(problem.site_ids)), len(set(problem.customer_ids)))
            read += 1
    assert 0 < read < ROUNDS


@pytest.mark.parametrize(("group", "mark"), [(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")])
def test_numbers_survive_every_style(group, mark):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        value = round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 9), rng.randint(0, 4))
        assert to_number(f"{value:,}".translate({ord(","): group, ord("."): mark}), mark) == value
