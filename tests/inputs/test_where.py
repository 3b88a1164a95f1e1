"""--where, and messages that name keywords when the caller is Python."""

import warnings

import pandas as pd
import pytest
from inputs.outcomes import told

from dadrl_jax import InputError, read_problem
from dadrl_jax.cli.main import main
from dadrl_jax.support.options import flag, spelt_as

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

TOWNS = """name,x,y,pop,Census Year,county
Ash,0,0,10,2020,"Kent, East"
Ash,0,0,11,2021,"Kent, East"
Birch,5,0,20,2020.0,Fife
Birch,5,0,22,2021,Fife
Cedar,9,0,40,2021,
"""


@pytest.mark.parametrize(
    ("where", "weights"),
    [
        ("Census Year=2020", [10, 20]),
        ("census_year != 2020", [11, 22, 40]),
        (["census year=2021", "county!=fife"], [11, 40]),
        ("census year=2021,name=Ash,Cedar", [11, 40]),
        (["census year=2021", "name=Ash", "name=B*"], [11, 22]),
        (["census year=2021", "county=Kent, East"], [11]),
        ("county=", [40]),
        ("census year=2021,pop>=22", [22, 40]),
        (["customers.pop>10", "pop<22"], [11, 20]),
    ],
)
def test_the_rows_that_are_chosen(write, where, weights):
    problem = read_problem(write(TOWNS), 1, 0, 1, where=where)
    assert problem.weights.tolist() == weights
    assert f"{len(weights)} of 5 rows chosen by" in problem.understood[0]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("region=North", "no table has the column 'region' of --where: .* has 'name', 'x'"),
        ("name=Oak", "leaves no row .* 'name' .'Ash', 'Birch', 'Cedar'"),
        ("pop>many", "takes COLUMN=VALUE"),
        ("hazards.pop>5", "no table has the column 'hazards.pop'"),
        ("county>5", "'Kent, East' is not a number, and --where compares it"),
        ("2020", "takes COLUMN=VALUE"),
    ],
)
def test_a_condition_that_cannot_be_obeyed_is_refused(write, where, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        read_problem(write(TOWNS), 1, 0, 1, where=where)


def test_a_value_that_no_row_has_is_refused(write):
    with pytest.raises(InputError, match="no row has 'Ahs'; .* has 'name' .'Ash'"):
        read_problem(write(TOWNS), 1, 0, 1, where=["census year=2021", "name!=Ahs"])


def test_rows_keep_their_numbers(write):
    problem = read_problem(write("x,y,pop,kind\n0,0,1,1\n5,0,2,2\n9,0,3,1\n"), 1, 0, 1, where="kind=1")
    assert problem.site_ids.tolist() == ["1", "3"]


def test_it_applies_to_pairs_matrices_and_the_tables_beside_them(write):
    pairs = write("customer,site,minutes,mode\na,S,3,car\na,S,9,foot\nb,S,4,car\nb,S,5,foot\n", "pairs.csv")
    matrix = write("id,scenario,S,T\na,1,3,9\nb,1,4,9\na,2,9,9\nb,2,5,9\n", "matrix.csv")
    with pytest.raises(InputError, match="also in row 2.*--where=distances.mode=car"):
        read_problem(pairs, 1, 0, 5, distances=True)
    assert read_problem(pairs, 1, 0, 5, distances=True, where="mode=foot").cover.toarray().tolist() == [
        [0, 1]
    ]
    problem = read_problem(matrix, 1, 0, 5, distances=True, where="scenario=2")
    assert problem.cover.toarray().tolist() == [[0, 1], [0, 0]]
    demand = pd.DataFrame({"id": ["a", "b"], "pop": [7, 8], "region": ["north", "south"]})
    with told("1 other customer of .* left out"):
        problem = read_problem(pairs, 1, 0, 5, distances=True, demand=demand, where="mode=car,region=south")
    assert (problem.weights.tolist(), problem.cover.nnz) == ([8], 1)


def test_the_command_takes_it_several_times_and_names_flags(write, capsys):
    command = ["audit", str(write(TOWNS)), "--open=all", "--r=0", "--radius=1", "--json"]
    with spelt_as("keyword"):
        main([*command, "--where=census year=2021", "--where=name!=Ash"])
        assert '"total_weight": 62' in capsys.readouterr().out
        with pytest.raises(SystemExit):
            main(command)
    assert "--where='customers.Census Year=2020'" in capsys.readouterr().err


def test_from_python_errors_name_keywords(write):
    with spelt_as("keyword"):
        with pytest.raises(InputError, match='where="customers.Census Year=2020"'):
            read_problem(write(TOWNS), 1, 0, 1)
        with pytest.raises(InputError, match="name them with x= and y=, or pass distances=True"):
            read_problem(write("a,b\n1,2\n"), 1, 0, 1)


def test_a_users_own_text_is_never_reworded(write):
    assert flag("where", "name!=St Mary's") == """--where='name!=St Mary'"'"'s'"""
    with spelt_as("keyword"), pytest.raises(InputError, match="'5 --x' is not a number"):
        read_problem(write("x,y,pop\n1,2,5 --x\n"), 1, 0, 1)


def test_one_list_holds_todays_sites_and_the_candidates(write):
    towns = write("id,x,y,pop\na,0,0,1\nb,5,0,2\n", "towns.csv")
    sites = write("id,x,y,status\nS,0,0,existing\nT,5,0,proposed\n", "sites.csv")
    with pytest.raises(InputError, match="--where=open.status=existing or --where=sites.status=existing"):
        read_problem(towns, None, 0, 1, sites=sites, open=sites, add=1, where="status=existing")
    problem = read_problem(towns, None, 0, 1, sites=sites, open=sites, add=1, where="open.status=existing")
    assert (problem.site_ids.tolist(), problem.open) == (["S", "T"], (0,))
    assert read_problem(towns, 1, 0, 1, where="sites.pop>1").cover.toarray().tolist() == [[0, 1]]
