"""Distance tables, as matrices and as lists of pairs."""

import numpy as np
import pandas as pd
import pytest
from inputs.outcomes import told

from dadrl_jax import InputError
from dadrl_jax.inputs.problem import read_problem

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

CUSTOMERS, SITES = ["01.5", "02", "03", "04"], ["North", "South", "East"]
D = np.array([[1.5, 9.5, 5], [7.5, 2, 8], [3, 4.5, 6], [np.inf, 6.5, 0]])
MATRIX = pd.DataFrame(D, CUSTOMERS, SITES)
NUMBERED = pd.DataFrame(D, [11, 25, 32, 47], [7, 5, 9])
LONG = MATRIX.rename_axis(index="customer", columns="site").stack().rename("minutes").reset_index()
DEMAND = pd.DataFrame({"row": [1, 2, 3, 4], "tract": CUSTOMERS[::-1], "population": [40, 30, 20, 10]})


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if not isinstance(content, str):
            content = content.to_csv(index=False)
        (tmp_path / "d.csv").write_text(content)
        return read_problem(tmp_path / "d.csv", 1, 0, options.pop("radius", 5), distances=True, **options)

    return read


def pairs(problem):
    site, customer = problem.cover.nonzero()
    return set(zip(problem.customer_ids[customer], problem.site_ids[site], strict=True))


def expected(customers=CUSTOMERS, sites=SITES):
    return {(str(customers[i]), str(sites[j])) for i, j in np.argwhere(D <= 5)}


def weights(problem):
    return dict(zip(problem.customer_ids, problem.weights, strict=True))


MATRICES = {
    "labelled": (MATRIX.to_csv(), CUSTOMERS, SITES),
    "corner title": (MATRIX.to_csv(index_label="distance"), CUSTOMERS, SITES),
    "no corner": (MATRIX.to_csv(index_label=False, sep=" "), CUSTOMERS, SITES),
    "title rows": ("Drive times\n\n" + MATRIX.to_csv(), CUSTOMERS, SITES),
    "decimal commas": (MATRIX.to_csv(sep=";", decimal=","), CUSTOMERS, SITES),
    "remarks": (MATRIX.assign(remark="checked").to_csv(), CUSTOMERS, SITES),
    "header only": (MATRIX.to_csv(index=False), "1234", SITES),
    "labels only": (MATRIX.set_axis(list("abcd")).to_csv(header=False), "abcd", "123"),
    "bare": (MATRIX.to_csv(index=False, header=False), "1234", "123"),
    "bare with blanks": (MATRIX.to_csv(index=False, header=False, sep=" "), "1234", "123"),
    "numbers as ids": (NUMBERED.to_csv(), NUMBERED.index, NUMBERED.columns),
    "numbers as ids, and a corner": (NUMBERED.to_csv(index_label="tract"), NUMBERED.index, NUMBERED.columns),
    "an array through pandas": (pd.DataFrame(D).to_csv(), "0123", "012"),
    "an array through pandas, no index": (pd.DataFrame(D).to_csv(index=False), "1234", "012"),
}


@pytest.mark.parametrize(("content", "customers", "sites"), MATRICES.values(), ids=MATRICES)
def test_every_form_of_matrix(read, content, customers, sites):
    problem = read(content)
    assert problem.cover.shape == (3, 4)
    assert pairs(problem) == expected(customers, sites)


def test_points_along_a_line_are_not_mistaken_for_labels(read):
    assert read("0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n", radius=1).cover.shape == (4, 4)


def test_a_first_row_that_counts_up_needs_the_header_flag(read):
    content = "1,2,3\n4,5,6\n7,8,9\n"
    with pytest.raises(InputError, match="row 1: its numbers look like ids: pass --header=yes"):
        read(content)
    assert read(content, header="no", id="none").cover.shape == (3, 3)
    assert read(content, header="yes").cover.shape == (3, 2)


def test_a_pivot_tables_totals_are_neither_a_site_nor_a_customer(read):
    assert read("id,A,B,Total\nu,1,2,3\nv,3,4,7\nGrand Total,4,6,10\n").cover.shape == (2, 2)


@pytest.mark.parametrize("frame", [MATRIX, LONG], ids=["matrix", "long"])
def test_frames(frame):
    assert pairs(read_problem(frame, 1, 0, 5, distances=True)) == expected()


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG[["minutes", "site", "customer"]].sample(frac=1, random_state=0),
        LONG[LONG.minutes < 7],
        LONG.assign(remark="checked"),
        LONG.set_axis(["Kunde", "Standort", "Fahrzeit (min)"], axis=1),
        pd.concat([LONG, LONG]),
    ],
    ids=["plain", "shuffled", "missing pairs", "remarks", "german", "repeated"],
)
def test_every_form_of_list(read, table):
    assert pairs(read(table)) == expected()


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_the_sites_are_told_from_the_customers_by_evidence_or_by_a_flag(read, order):
    table = LONG.set_axis(["origin", "destination", "cost"], axis=1).iloc[:, order]
    with pytest.raises(InputError, match="does not say which .* --site-id"):
        read(table)
    assert pairs(read(table, site_id="destination")) == expected()
    assert pairs(read(table, id="origin")) == expected()
    assert pairs(read(table, demand=DEMAND)) == expected()
    weighed = table.assign(demand=table.origin.map(DEMAND.set_index("tract").population))
    assert pairs(read(weighed, weight="none")) == expected()
    assert weights(read(weighed)) == {"01.5": 10, "02": 20, "03": 30, "04": 40}


def test_a_symmetric_list_needs_no_flag(read):
    assert read("from,to,km\na,a,0\na,b,3\nb,a,4\nb,b,0\n").cover.nnz == 4
    with pytest.raises(InputError, match="--site-id"):
        read("from,to,km\na,a,0\na,b,3\nb,a,6\nb,b,0\n")


@pytest.mark.parametrize("header", ["", "a,b,c\n", "demand,facility,distance\n"])
def test_a_list_of_numbers_is_never_read_as_a_matrix(read, header):
    content = header + "".join(f"{i},{j},{i + 2.5 * j}\n" for i in (1, 2, 3) for j in (1, 2))
    with pytest.raises(InputError, match="--site-id|--cost"):
        read(content)
    customer, site, cost = (header.strip() or "1,2,3").split(",")
    assert pairs(read(content, id=customer, site_id=site, cost=cost)) == {("1", "1"), ("2", "1")}


@pytest.mark.parametrize(
    "content", [MATRIX.to_csv(), MATRIX.T.to_csv(), LONG], ids=["rows", "columns", "long"]
)
def test_weights_are_joined_by_id_and_not_by_position(read, content):
    problem = read(content, demand=DEMAND)
    assert pairs(problem) == expected()
    assert weights(problem) == {"01.5": 10, "02": 20, "03": 30, "04": 40}


def test_a_bare_matrix_is_not_joined_to_named_customers_unless_asked(read):
    bare = MATRICES["bare"][0]
    with pytest.raises(InputError, match="has the id '1', but"):
        read(bare, demand=DEMAND)
    assert read(bare, demand=DEMAND, id="none").weights.tolist() == [40, 30, 20, 10]
    with pytest.raises(InputError, match="has 3 customers"):
        read(MATRIX.T.to_csv(index=False, header=False), demand=DEMAND, id="none")


def test_a_customer_with_no_distances_is_out_of_reach(read):
    with told("no distances for 1 customer"):
        problem = read(LONG[LONG.customer != "02"], demand=DEMAND)
    assert problem.weights.sum() == 100
    assert pairs(problem) == expected() - {("02", "South")}


def test_a_table_of_sites_narrows_the_candidates_and_places_them(read):
    sites = pd.DataFrame({"name": ["East", "North"], "lon": [3.5, 1.5], "lat": [50, 51]})
    problem = read(LONG, sites=sites, demand=DEMAND.assign(lon=2.5, lat=[50, 51, 52, 53]))
    assert pairs(problem) == {pair for pair in expected() if pair[1] != "South"}
    assert problem.site_xy[problem.site_ids == "North"].tolist() == [[1.5, 51]]
    assert problem.customer_xy[problem.customer_ids == "02"].tolist() == [[2.5, 52]]
    with pytest.raises(InputError, match="has the id 'North', but"):
        read(LONG, sites=sites.replace("North", "Nord"))


def test_ids_that_differ_only_in_case_are_one_in_a_full_list_and_else_a_question(read):
    with told("'North' and 'NORTH' are one id"):
        assert pairs(read(LONG.to_csv(index=False).replace("03,North", "03,NORTH"))) == expected()
    with pytest.raises(InputError, match="may be one id or two"):
        read(LONG[:-1].to_csv(index=False).replace("03,North", "03,NORTH"))


BAD = {
    "row 1, column '1': 'ca. 2' is not": MATRICES["bare"][0].replace("1.5", "ca. 2"),
    "row 6, column 'minutes': '-2.0' is negative": LONG.replace(2.0, -2.0),
    "row 14: this pair is also in row 2": LONG.to_csv(index=False) + "01.5,North,8\n",
    "the header has the duplicate id 'North'": MATRIX.to_csv().replace("East", "North"),
    "row 4, column '': duplicate id '02'": MATRIX.to_csv().replace("03", "02"),
    "row 3, column 'demand': customer '01.5' has the weight 0": LONG.assign(demand=range(12)),
    "--cost=minutes or --cost=km": LONG.assign(km=1.5),
    "'zone' .* could be ids or a site": "zone,S1,S2\n11,2,3\n25,4,5\n",
    "coordinates and not distances": "id,x,y\na,1,2\nb,3,4\n",
}


@pytest.mark.parametrize(("message", "content"), BAD.items(), ids=range(len(BAD)))
def test_bad_input_names_the_place_and_the_cause(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_radius_with_a_unit_needs_the_tables_unit_from_a_header_or_a_flag(read):
    assert pairs(read(LONG, radius="300s")) == expected()
    assert pairs(read(MATRIX.to_csv(), radius="5000m", unit="km")) == expected()
    assert pairs(read(LONG.assign(DIST_KM=99.5), radius="5min")) == expected()
    with pytest.raises(InputError, match="is in min, so the radius must be a time"):
        read(LONG, radius="5km")
    with pytest.raises(InputError, match="--unit=min, or give the radius as a bare number"):
        read(MATRIX.to_csv(), radius="5min")
