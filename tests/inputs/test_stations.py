"""A file of stations means their positions. Their ids once opened the customers with the same ids."""

import pandas as pd
import pytest

from dadrl_jax import InputError, audit, read_problem

pytestmark = pytest.mark.filterwarnings("error::dadrl_jax.inputs.notices.InputWarning")

# Towns are 11 km apart, and the stations are beside towns 3 and 4.
TOWNS = pd.DataFrame(
    {"id": [1, 2, 3, 4], "lon": 10.123456, "lat": [50.0, 50.1, 50.2, 50.3], "pop": [1, 2, 40, 80]}
)
STATIONS = pd.DataFrame({"id": [1, 2], "lon": 10.13, "lat": [50.2, 50.3]})


def opened(stations, **options):
    problem = read_problem(TOWNS, None, 0, "2km", open=stations, **options)
    return problem.site_ids[list(problem.open)].tolist(), audit(problem, problem.open).pre


def test_stations_join_the_candidates_though_their_ids_clash(write):
    assert opened(write(STATIONS, "fire.csv")) == (["fire:1", "fire:2"], 120)
    assert opened(STATIONS.assign(id=["A", "B"])) == (["A", "B"], 120)
    assert opened(write(STATIONS.assign(open=["no", "yes"]), "fire.csv")) == (["fire:2"], 80)
    assert opened(write("1,10.13,50.2\n2,10.13,50.3\n", "fire.csv"))[1] == 120
    assert opened(write("id,WKT\n1,POINT (10.13 50.2)\n", "fire.csv"), crs="lonlat")[1] == 40


def test_a_station_that_is_a_candidate_is_not_added_again(write):
    rows = TOWNS[["id", "lon", "lat"]][2:]
    for stations in rows, rows.round(4), rows[["lon", "lat"]], rows[["id"]]:
        assert opened(write(stations)) == (["3", "4"], 120)


def test_the_same_file_for_two_flags_is_the_same_stations(write):
    path = write(STATIONS, "fire.csv")
    problem = read_problem(TOWNS, 3, 1, "2km", keep=path, hardened=path, barred="1")
    assert (problem.num_sites, problem.keep, problem.hardened, problem.barred) == (6, (4, 5), (4, 5), (0,))


def test_an_id_that_both_have_is_the_open_station_or_else_must_be_spelled_out(write):
    path = write(STATIONS, "fire.csv")
    assert read_problem(TOWNS, None, 1, "2km", open=path, hardened="1").hardened == (4,)
    with pytest.raises(InputError, match="both a candidate and a station: write fire:1 or site:1"):
        read_problem(TOWNS, 3, 1, "2km", keep=path, hardened="1")
    assert read_problem(TOWNS, 3, 1, "2km", keep=path, hardened="site:1,fire:2").hardened == (0, 5)


def test_stations_in_another_system_are_transformed():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(STATIONS.lon, STATIONS.lat)
    assert opened(geopandas.GeoDataFrame(STATIONS[["id"]], geometry=points, crs=4326).to_crs(25832))[1] == 120


def test_what_may_be_positions_or_other_places_is_never_passed_over(write):
    with pytest.raises(InputError, match="'E', 'N' look like coordinates"):
        opened(write(STATIONS.set_axis(["id", "E", "N"], axis=1)))
    with pytest.raises(InputError, match="'Engine 9' is the site '1'; confirm that with --site-id=id"):
        opened(write("id,name\n1,Engine 9\n"))
    with pytest.raises(InputError, match="no site has the id 'North'"):
        opened(write("fid,station\n1,North\n2,South\n"))


def test_a_new_place_cannot_be_barred_or_join_a_distance_table(write):
    with pytest.raises(InputError, match="only a candidate can be barred"):
        read_problem(TOWNS, 1, 0, "2km", barred=STATIONS)
    table = pd.DataFrame(2.5, TOWNS.id, TOWNS.id)
    with pytest.raises(InputError, match="no distances for a new place"):
        read_problem(table, 2, 0, 5, distances=True, demand=TOWNS, keep=STATIONS)


def test_too_many_customers_to_be_candidates_can_still_be_audited(monkeypatch):
    monkeypatch.setattr("dadrl_jax.inputs.chosen.candidates._MAX_CANDIDATES", 3)
    with pytest.raises(InputError, match="too many to be candidate sites.*--sites"):
        read_problem(TOWNS, 2, 0, "2km")
    assert opened(STATIONS)[1] == 120
