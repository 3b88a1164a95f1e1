import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from dadrl_jax import InputError, Problem, read_problem, solve
from dadrl_jax.problem import travel

from conftest import ROOT

XY = [[0, 0], [3, 4], [10, 0]]
TOWNS = pd.DataFrame(
    {"Lat": [51.77, 51.86, 49.62], "Lon": [19.47, 19.41, 20.70], "pop": [5, 6, 7]}, list("abc")
)


@pytest.fixture(params=["dense", "tree"])
def either_path(request, monkeypatch):
    if request.param == "tree":
        monkeypatch.setattr(travel, "_BLOCK_PAIRS", 2)


@pytest.mark.parametrize("offset", [0, 9e6, 2.0**50])
def test_a_customer_exactly_at_the_radius_is_covered_at_any_magnitude(either_path, offset):
    xy = np.add(XY, offset)
    assert Problem.from_points(xy, 1, 0, 5).cover.nnz == 5
    assert Problem.from_points(xy, 1, 0, np.nextafter(5, 0)).cover.nnz == 3


@pytest.mark.parametrize("metres", [2e6, 1.5e7, 3e7])
def test_great_circles_agree_with_the_haversine_formula(either_path, metres):
    points = np.random.default_rng(0).uniform([-180, -90], [180, 90], (60, 2))
    lon, lat = np.radians(points).T
    half = np.sin((lat - lat[:9, None]) / 2) ** 2
    half += np.cos(lat) * np.cos(lat[:9, None]) * np.sin((lon - lon[:9, None]) / 2) ** 2
    distances = 2 * 6_371_008.8 * np.arcsin(np.sqrt(half))
    problem = Problem.from_points(points, 1, 0, metres, sites=points[:9], lonlat=True)
    np.testing.assert_array_equal(problem.cover.toarray(), distances <= metres)


def test_too_many_covered_pairs_are_refused_before_they_are_listed():
    with pytest.raises(InputError, match="pairs lie within the radius"):
        Problem.from_points(np.random.default_rng(0).random((25_000, 2)), 1, 0, 2)


def test_distances_are_customers_by_sites():
    problem = Problem.from_distances([[1, np.inf, 2], [3, 2, 0]], 1, 0, 2)
    assert problem.cover.toarray().tolist() == [[1, 0], [0, 1], [1, 1]]
    with pytest.raises(InputError, match="nan in row 1, column 0"):
        Problem.from_distances([[1, 2], [np.nan, 2]], 1, 0, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"r": 3}, "r=3 is above p=2"),
        ({"p": 4}, "above the number of sites"),
        ({"p": 1.5}, "whole number"),
        ({"radius": "5km"}, "radius must be"),
        ({"weights": [1, -1, 1]}, "row 1 is -1"),
        ({"weights": [1, 1, 1e308]}, "row 2"),
        ({"weights": np.ma.masked_equal([1, 9, 1], 9)}, "row 1 is nan"),
        ({"weights": [1, 1]}, "each of 3 customers"),
        ({"xy": [[0, 0], [np.nan, 1]]}, "row 1"),
        ({"xy": [[0, 95], [1, 1]], "lonlat": True}, "not a longitude and a latitude"),
        ({"keep": [0], "barred": [0]}, "both kept and barred"),
        ({"keep": [3]}, "numbered 0 to 2"),
        ({"hardened": [True, False, True]}, "whole number"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        Problem.from_points(**{"xy": XY, "p": 2, "r": 1, "radius": 5} | changes)


def test_a_frames_headers_set_the_order_and_the_kind_of_its_coordinates():
    problem = Problem.from_points(TOWNS[["Lat", "Lon"]], 1, 0, 11_000, lonlat=True)
    assert problem.customer_xy[0].tolist() == [19.47, 51.77]
    assert Problem.from_points(pd.DataFrame({"y": [1], "x": [2]}), 1, 0, 1).customer_xy.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="pass lonlat=True"):
        Problem.from_points(TOWNS[["Lon", "Lat"]], 1, 0, 11)
    with pytest.raises(InputError, match="has 3 columns"):
        Problem.from_points(TOWNS, 1, 0, 11)


@pytest.mark.parametrize("build", [Problem.from_points, Problem.from_distances])
def test_a_series_of_weights_goes_by_its_index(build):
    frame = pd.DataFrame(XY, TOWNS.index)
    assert build(frame, 1, 0, 1, TOWNS["pop"][::-1]).weights.tolist() == [5, 6, 7]
    with pytest.raises(InputError, match="index of a Series"):
        build(frame, 1, 0, 1, pd.Series([5, 6, 7]))


def test_a_geodataframe_is_held_to_its_coordinate_system():
    geopandas = pytest.importorskip("geopandas")
    layer = geopandas.GeoDataFrame(TOWNS, geometry=geopandas.points_from_xy(TOWNS.Lon, TOWNS.Lat), crs=4326)
    grid = layer.to_crs(2180)
    assert Problem.from_points(layer, 1, 0, 11_000, lonlat=True).cover.nnz == 5
    assert Problem.from_points(grid.geometry, 1, 0, 11_000, sites=grid).cover.nnz == 5
    for message, points, options in [
        ("pass lonlat=True", layer, {}),
        ("lonlat must be False", grid, {"lonlat": True}),
        ("to_crs", grid, {"sites": layer}),
        ("degrees from Greenwich", layer.to_crs(4807), {"lonlat": True}),
        ("not a point", grid.buffer(5), {}),
    ]:
        with pytest.raises(InputError, match=message):
            Problem.from_points(points, 1, 0, 11_000, **options)


def test_a_new_radius_or_new_coordinates_give_a_new_cover():
    xy, moved = np.random.default_rng(0).random((2, 20, 2))
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    for problem in Problem.from_points(xy, 3, 1, 0.2), Problem.from_distances(distances, 3, 1, 0.2):
        for again in problem, pickle.loads(pickle.dumps(problem)):
            assert (dataclasses.replace(again, radius=0.4).cover.toarray() == (distances <= 0.4)).all()
    changed = dataclasses.replace(Problem.from_points(xy, 3, 1, 0.2), site_xy=moved)
    assert (changed.cover != Problem.from_points(xy, 3, 1, 0.2, sites=moved).cover).nnz == 0


def test_a_problem_from_a_file_obeys_a_new_radius():
    problem = read_problem(ROOT / "examples/towns.csv", 3, 1, "45km")
    wider = dataclasses.replace(problem, radius=90000.0)
    assert solve(wider) == solve(read_problem(ROOT / "examples/towns.csv", 3, 1, "90km")) != solve(problem)
    assert wider.reach == "90 km" and "radius 90 km" in wider.understood[-1]


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"cover": np.full((4, 4), 0.5)}, "only 0 and 1"),
        ({"cover": np.ones((3, 4))}, "site_xy has 4 rows"),
        ({"site_xy": None}, "cannot be taken away"),
        ({"radius": None}, "needs a radius"),
        ({"weights": [1, 2]}, "one value for each"),
        ({"site_values": 1}, "a game or a threat of your own"),
    ],
)
def test_a_change_that_cannot_be_obeyed_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(Problem.from_points(np.eye(4, 2), 2, 1, 0.5), **changes)


def test_a_given_cover_has_no_radius_to_change():
    problem = dataclasses.replace(Problem.from_points(np.eye(4, 2), 2, 1, 0.5), cover=np.eye(4))
    assert problem.radius is None and (problem.cover.toarray() == np.eye(4)).all()
    with pytest.raises(InputError, match="radius cannot be changed"):
        dataclasses.replace(problem, radius=2)


def test_a_mistyped_keyword_is_refused_with_the_nearest_one_and_help_lists_them_all():
    with pytest.raises(TypeError, match="did you mean 'hardened'"):
        Problem.from_points([[0, 0]], 1, 0, 1, hardend=[0])
    assert "hazard_radius: A strike takes" in Problem.from_distances.__doc__


def test_a_problem_that_was_not_read_has_its_indices_as_labels():
    problem = Problem.from_distances([[1, 2, 3]], 1, 0, 1)
    assert (problem.site_names.tolist(), problem.customer_ids.tolist()) == (["0", "1", "2"], ["0"])
