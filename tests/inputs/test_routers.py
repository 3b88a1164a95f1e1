"""Distance tables as routers and GIS programs write them. Each of these kinds was once misread."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from inputs.outcomes import told

from dadrl_jax import InputError, read_problem

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

D = np.array([[1.5, 9.5, 5], [7.5, 2.5, 8], [3, 4.5, 6.5], [12, 6.5, 0.5], [8.5, 7, 3.5]])
ORIGIN, TARGET = (np.indices(D.shape) + 1).reshape(2, -1)
DEMAND = pd.DataFrame({"id": [1, 2, 3, 4, 5], "population": [10, 20, 30, 40, 50]})
MATRIX = pd.DataFrame(D, columns=["H1", "H2", "H3"]).assign(zone=list("abcde"))
# Four places on a line, at 0, 3, 7 and 20.
LINE = np.abs(np.subtract.outer([0, 3, 7, 20], [0, 3, 7, 20]))


@pytest.fixture
def read(write):
    def read(content, name="table.csv", radius=5, **options):
        return read_problem(write(content, name), 1, 0, radius, distances=True, **options)

    return read


def covers(problem):
    """[customers, sites], both in the order of their ids."""
    return (
        problem.cover.toarray().T[np.argsort(problem.customer_ids)][:, np.argsort(problem.site_ids)].tolist()
    )


def pairs(*headers, **more):
    return pd.DataFrame(dict(zip(headers, (ORIGIN, TARGET, D.ravel()), strict=True)) | more)


LISTS = {
    "r5py": pairs("from_id", "to_id", "travel_time"),
    "r5r": pairs("from_id", "to_id", "travel_time_p50"),
    "QGIS": pairs("InputID", "TargetID", "Distance"),
    "QNEAT3": pairs(
        "origin_id", "destination_id", "total_cost", entry_cost=0.1, network_cost=0.2, exit_cost=0.3
    ),
    "ORS": pairs("FROM_ID", "TO_ID", "DURATION_H", fid=range(15)),
    "pgRouting": pairs("start_vid", "end_vid", "agg_cost"),
    "ArcGIS": pairs(
        "OriginID",
        "DestinationID",
        "Total_Drive",
        ObjectID=range(15),
        Name=list("abcdefghijklmno"),
        DestinationRank=TARGET[::-1],
        Shape_Length=0.01,
    ),
    "ArcGIS near table": pairs("IN_FID", "NEAR_FID", "NEAR_DIST", OBJECTID=range(15), NEAR_RANK=TARGET),
}


@pytest.mark.parametrize("table", LISTS.values(), ids=LISTS)
def test_the_usual_headers(read, table):
    assert covers(read(table, demand=DEMAND)) == (D <= 5).tolist()


def test_site_id_means_a_list_and_two_costs_need_a_choice(read):
    table = pairs("OriginOID", "DestinationOID", "Total_Time", Total_Distance=1.5, ObjectID=range(15))
    with pytest.raises(InputError, match="--cost=Total_Time or --cost=Total_Distance"):
        read(table, site_id="DestinationOID")
    assert (
        covers(read(table, site_id="DestinationOID", cost="Total_Time", weight="none")) == (D <= 5).tolist()
    )


def test_the_direction_says_which_end_holds_the_sites(read):
    table = LISTS["r5py"]
    assert covers(read(table, direction="to-site")) == (D <= 5).tolist()
    assert covers(read(table, direction="from-site")) == (D.T <= 5).tolist()
    with pytest.raises(InputError, match="contradicts"):
        read(table, direction="from-site", site_id="to_id")


@pytest.mark.parametrize("word", ["", "NA", "NULL", "NaN", "null", "-1"])
def test_a_pair_with_no_route_is_out_of_reach_and_counted(read, word):
    expected = ((D <= 5) & (D != 1.5) & (D != 2.5)).tolist()
    bare = pd.DataFrame(D).to_csv(index=False, header=False)
    for content in LISTS["r5py"].to_csv(index=False), MATRIX.to_csv(index=False), bare:
        with told("no route for 2 pairs"):
            problem = read(
                content.replace("1.5", word).replace("2.5", word),
                **{"demand": DEMAND} if "from" in content else {},
            )
        assert covers(problem) == expected


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("status", "OK", "ZERO_RESULTS"),
        ("status", 1, 4),
        ("error", "", "timed out"),
        ("success", True, False),
        ("reply", "Ok", "NoRoute"),
    ],
)
def test_a_row_whose_status_says_that_routing_failed_is_out_of_reach(read, header, good, bad):
    table = LISTS["r5py"].assign(**{header: [good] * 15}).astype(object)
    table.loc[1, ["travel_time", header]] = 0, bad
    with told("no route for 1 pair"):
        assert covers(read(table, demand=DEMAND)) == (D <= 5).tolist()


def test_a_status_about_something_else_is_asked_about(read):
    table = LISTS["r5py"].assign(status=np.where(TARGET == 1, "planned", "open"))
    with pytest.raises(InputError, match="--where=distances.status=open"):
        read(table, demand=DEMAND)
    assert covers(read(table, demand=DEMAND, where="status=*")) == (D <= 5).tolist()


def test_many_zeros_need_their_meaning(read):
    table = pairs("customer", "site", "km").assign(km=np.where(D > 6.5, 0, D).ravel())
    with pytest.raises(InputError, match="distance 0 for 6 pairs.*--zero=no-route"):
        read(table)
    assert covers(read(table, zero="no-route")) == (D <= 5).tolist()
    assert covers(read(table, zero="distance")) == ((D <= 5) | (D > 6.5)).tolist()


def test_numbers_at_both_ends_may_be_the_same_places_or_others(read):
    content = "InputID,TargetID,Distance\n1,2,3\n2,1,3\n3,2,4\n"
    with pytest.raises(InputError, match="--ends=same .*--ends=different"):
        read(content, site_id="TargetID")
    assert [read(content, site_id="TargetID", ends=ends).cover.nnz for ends in ("same", "different")] == [
        5,
        3,
    ]


def test_a_table_of_only_0_and_1_needs_its_meaning(read):
    table = MATRIX.assign(**dict(zip(["H1", "H2", "H3"], (D.T <= 5) * 1, strict=True)))
    with pytest.raises(InputError, match="only 0 and 1: pass --binary"):
        read(table, radius=0.5)
    assert covers(read(table, radius=0.5, binary="cover")) == (D <= 5).tolist()
    assert covers(read(table, radius=0.5, binary="distance")) == (D > 5).tolist()
    with pytest.raises(InputError, match="has other numbers"):
        read(MATRIX, binary="cover")


@pytest.mark.parametrize("ids", ["abcd", "1234"])
def test_among_one_set_of_places_each_covers_itself(read, ids):
    rows = [(ids[i], ids[j], LINE[i, j]) for i, j in itertools.permutations(range(4), 2)]
    table = pd.DataFrame(rows, columns=["InputID", "TargetID", "Distance"])
    assert covers(read(table)) == (LINE <= 5).tolist()
    # Cut off at the radius, the list never mentions the last place.
    with told("no distances for 1 customer"):
        problem = read(table[table.Distance <= 5], demand=pd.DataFrame({"id": list(ids), "pop": 1}))
    assert covers(problem) == (LINE <= 5).tolist()


def test_numbered_origins_are_not_the_destinations_with_the_same_numbers(read):
    table = LISTS["r5py"]
    assert covers(read(table[table.travel_time <= 5], demand=DEMAND)) == (D <= 5).tolist()


@pytest.mark.parametrize("ids", ["abcd", "1234"])
def test_pairs_in_one_direction_need_the_symmetric_flag(read, ids):
    rows = [(ids[i], ids[j], LINE[i, j]) for i, j in itertools.combinations(range(4), 2)]
    upper = pd.DataFrame(np.triu(LINE), list(ids), list(ids))
    for content in (
        pd.DataFrame(rows, columns=["from", "to", "km"]),
        upper.to_csv(),
        upper.replace(0, np.nan).to_csv(),
    ):
        with pytest.raises(InputError, match="one direction only: pass --symmetric"):
            read(content)
        assert covers(read(content, symmetric=True)) == (LINE <= 5).tolist()


def test_an_empty_diagonal_is_no_missing_route(read):
    square = pd.DataFrame(LINE, list("abcd"), list("abcd")).replace(0, np.nan)
    for content in square.to_csv(), square.to_csv(index=False, header=False):
        assert covers(read(content)) == (LINE <= 5).tolist()


@pytest.mark.parametrize("extra", ["fid", "OBJECTID", "zone_id", "Shape_Length", "Unnamed: 0", "remark"])
def test_what_stands_beside_a_matrix_is_no_site_and_is_named_as_unused(read, extra):
    values = {"Shape_Length": 1.25, "remark": "new", "zone_id": 3}.get(extra, range(5))
    problem = read(MATRIX.assign(**{extra: values}).iloc[:, ::-1])
    assert covers(problem) == (D <= 5).tolist()
    assert f"unused '{extra}'" in problem.understood[0]


def test_counts_beside_a_matrix_may_be_weights(read):
    for header in "calls", "Ambulance runs", "turnouts":
        with pytest.raises(InputError, match=f"^[^\n]*'{header}' .* may be no site; pass --weight="):
            read(MATRIX.assign(**{header: [9, 1, 3, 3, 2]}))
    table = MATRIX.assign(callouts=[900, 100, 300, 300, 250])
    assert read(table, header="yes").num_sites == 4
    assert read(table, weight="callouts").weights.tolist() == [900, 100, 300, 300, 250]
    assert read(table, sites=pd.DataFrame({"id": ["H1", "callouts"]}), weight="none").num_sites == 2


def test_a_matrix_with_coordinates_and_weights_beside_it(read):
    table = MATRIX.assign(lon=10.5, lat=[50, 51, 52, 53, 54], POP2020=[1, 2, 3, 4, 5])
    problem = read(table, sites=pd.DataFrame({"id": ["H1", "H2", "H3"], "lon": 10.25, "lat": 52}))
    assert (covers(problem), problem.weights.sum(), problem.customer_xy[1].tolist()) == (
        (D <= 5).tolist(),
        15,
        [10.5, 51],
    )
    assert covers(read(table)) == (D <= 5).tolist()


@pytest.mark.parametrize("case", [str.title, str.lower])
def test_sites_may_have_names_that_sound_like_something_else(read, case):
    names = list(map(case, ["North", "East", "Long Beach", "Key West", "City", "Total"]))
    assert (
        read(pd.DataFrame(np.hstack([D, D + 0.25]), list("abcde"), names).to_csv()).site_ids.tolist() == names
    )


def test_a_matrixs_own_statistics_are_neither_sites_nor_customers(read):
    table = pd.DataFrame(D, list("abcde"), ["H1", "H2", "H3"]).assign(Min=D.min(1))
    table.loc["Average"] = table.mean()
    assert covers(read(table.to_csv())) == (D <= 5).tolist()


SECONDS = (60 * D).tolist()
ANSWERS = {
    "OSRM": {"code": "Ok", "durations": SECONDS, "sources": [], "destinations": []},
    "ORS": {"durations": SECONDS, "distances": (D + 9).tolist(), "metadata": {"query": {"units": "km"}}},
    "Valhalla": {
        "sources_to_targets": [[{"time": t, "distance": 9} for t in row] for row in SECONDS],
        "units": "kilometers",
    },
    "Valhalla, concise": {"sources_to_targets": {"durations": SECONDS}},
}


@pytest.mark.parametrize("answer", ANSWERS.values(), ids=ANSWERS)
def test_a_routers_json(read, answer):
    content = json.dumps(answer)
    assert covers(read(content, "a.json", "5min", demand=DEMAND)) == (D <= 5).tolist()
    assert covers(read(content, "a.json", "5min", site_id="source", weight="none")) == (D.T <= 5).tolist()
    with pytest.raises(InputError, match="holds the sites: pass --site-id=source"):
        read(content, "a.json", "5min", weight="none")


def test_a_routers_json_that_is_ragged_or_has_two_costs(read):
    with pytest.raises(InputError, match="not equal lists of numbers"):
        read('{"durations": [[1, 2], [3]]}', "a.json")
    with pytest.raises(InputError, match="--cost=duration or --cost=distance"):
        read(json.dumps(ANSWERS["ORS"]), "a.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site_id": "depot"}, "no column 'depot' for --site-id"),
        ({"site_id": "none"}, "--sites, which is missing"),
        ({"x": "a", "y": "b"}, "no column 'a' for --x"),
        ({"crs": "lonlat"}, "--crs says what the coordinates are"),
        ({"symmetric": True}, "--symmetric needs the same places"),
        ({"direction": "to-site"}, "is a matrix"),
        ({"weight": "beds", "demand": DEMAND}, "no column 'beds' for --weight"),
    ],
)
def test_a_flag_that_cannot_be_obeyed_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(MATRIX, **options)
