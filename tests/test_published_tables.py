"""The tables of docs/results.md say what their data files say."""

import re

import numpy as np
import pandas as pd
import pytest

from dadrl_jax.experiments import report

from conftest import ROOT

PAGE = (ROOT / "docs/results.md").read_text()


def records(name):
    return pd.read_csv(ROOT / f"docs/results/{name}.csv").replace({np.nan: None}).to_dict("records")


def cells(text):
    """The tables in `text`, by their corner, row and column."""
    found = {}
    for table in re.findall(r"(?:^\|.*\n?)+", text, re.MULTILINE):
        lines = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table.splitlines()]
        (corner, *columns), _, *rows = lines
        for row, *values in rows:
            found |= {(corner, row, column): value for column, value in zip(columns, values, strict=True)}
    return found


def section(title):
    return PAGE.split(f"## {title}:")[1].split("\n## ")[0]


@pytest.mark.parametrize(("title", "name"), [("Table III", "table3"), ("Table IV", "table4")])
def test_tables_of_random_instances(title, name):
    published, computed = cells(section(title)), cells(report.overview(records(name)))
    assert len(published) > 50
    assert published == {place: computed[place] for place in published}


def test_the_table_of_real_points():
    data = {(record["suite"], record["method"]): record for record in records("table5")}
    published = {
        place[1:]: value for place, value in cells(section("Table V")).items() if "quoted" in place[0]
    }
    assert len(published) > 50
    for (points, column), value in published.items():
        figure, _, baseline = value.partition(", `")
        record = data[points, "gm" if column == "Points" else baseline or column]
        assert figure.split()[0] == f"{record['nodes' if column == 'Points' else 'objective']:,.0f}"
