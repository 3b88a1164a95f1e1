"""One random problem, written in random shapes, is read as that problem or is refused."""

import collections
import warnings

import numpy as np
import pandas as pd
import pytest

from dadrl_jax import InputError, read_problem

ROUNDS = 150
RADIUS = 20
NO_ROUTE = ["", "NA", "NULL", "NaN", "null", "-1", "inf"]
SITE_NAMES = ["North", "East", "City Hospital", "Long Beach", "Key West", "Bay Area", "Central", "Harbour"]
PAIR_HEADERS = [
    ("customer", "site", "minutes"),
    ("from_id", "to_id", "travel_time"),
    ("to_id", "from_id", "pt_r_t"),
    ("OriginID", "DestinationID", "Total_Drive"),
    ("DestinationOID", "OriginOID", "Total_Time"),
    ("InputID", "TargetID", "Distance"),
    ("IN_FID", "NEAR_FID", "NEAR_DIST"),
    ("IncidentID", "FacilityID", "Total_TravelTime"),
]


class Truth:
    """Customers and sites, by text or numbered, that are two sets of places or one."""

    def __init__(self, rng):
        self.rng = rng
        count, self.one_set = rng.integers(9, 16), rng.random() < 0.25
        self.customers = self.labels("Z", count)
        sites = rng.integers(3, 8)
        self.sites = (
            self.labels("H", sites) if rng.random() < 0.7 else list(rng.permutation(SITE_NAMES)[:sites])
        )
        self.costs = rng.uniform(2, 45, (count, count if self.one_set else sites)).round(rng.choice([0, 2]))
        self.costs[rng.random(self.costs.shape) < rng.choice([0, 0.15])] = np.nan
        if self.one_set:
            self.sites = self.customers
            self.costs = np.triu(self.costs, 1) + np.triu(self.costs, 1).T
        self.weights = rng.integers(50, 900, count)

    def labels(self, letter, count):
        return [
            f"{letter if text else ''}{n + 1}" for text in [self.rng.random() < 0.7] for n in range(count)
        ]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def misleading(self, rows):
        """Some columns that are no sites, customers, costs or weights."""
        rng = self.rng
        columns = {
            self.pick(["fid", "OBJECTID", "ogc_fid", "Unnamed: 0"]): np.arange(1, rows + 1),
            self.pick(["district_id", "county_code", "zip"]): rng.integers(1, 4, rows),
            self.pick(["Shape_Length", "Shape_Area", "ALAND"]): rng.uniform(1, 40, rows).round(4),
            self.pick(["remark", "comment"]): rng.choice(["checked, twice", "see\nnote", "new"], rows),
            self.pick(["rank", "households"]): rng.integers(1, 30, rows),
        }
        return {name: values for name, values in columns.items() if rng.random() < 0.35}

    def cells(self, costs):
        word = self.pick(NO_ROUTE)
        return [word if np.isnan(cost) else f"{cost:g}" for cost in costs]

    def places(self):
        positions = {
            "lon": self.rng.uniform(10, 11, len(self.weights)),
            "lat": self.rng.uniform(40, 41, len(self.weights)),
        }
        return {"population": self.weights} | (positions if self.rng.random() < 0.4 else {})

    def as_list(self, weighted):
        customer, site = np.indices(self.costs.shape).reshape(2, -1)
        costs, options = self.costs.ravel(), {}
        kept = ~(costs > self.pick([30, np.inf]))
        if self.one_set and self.rng.random() < 0.7:
            kept &= customer != site
        if self.one_set and not weighted and self.rng.random() < 0.5:
            kept &= customer <= site
            options["symmetric"] = self.rng.random() < 0.7
        ends = np.array(self.customers)[customer], np.array(self.sites)[site]
        columns = dict(zip(self.pick(PAIR_HEADERS), (*ends, self.cells(costs)), strict=True))
        if weighted:
            columns["demand"] = self.weights[customer]
            kept |= site == (customer + 1) % len(self.sites)  # every customer is somewhere in the list
        return pd.DataFrame(columns | self.misleading(len(costs)))[kept], options

    def as_matrix(self, weighted):
        turned = not weighted and self.rng.random() < 0.3
        down, across, costs = (
            (self.sites, self.customers, self.costs.T) if turned else (self.customers, self.sites, self.costs)
        )
        columns = {self.pick(["id", "zone_id", "GEOID"]): down}
        columns |= {name: self.cells(column) for name, column in zip(across, costs.T, strict=True)}
        return pd.DataFrame(columns | (self.places() if weighted else {}) | self.misleading(len(down))), {}

    def write(self, frame, path):
        frame = frame.sample(frac=1, axis=1, random_state=self.rng) if self.rng.random() < 0.6 else frame
        frame = frame.sample(frac=1, random_state=self.rng) if self.rng.random() < 0.5 else frame
        frame.to_csv(path, index=False, sep=self.pick(",;\t"))
        return path


def read_as_table(truth, folder):
    weighted = truth.rng.random() < 0.4
    frame, options = truth.pick([truth.as_list, truth.as_matrix])(weighted)
    if not weighted:
        demand = {"id": truth.customers} | truth.places() | truth.misleading(len(truth.weights))
        options["demand"] = truth.write(pd.DataFrame(demand), folder / "demand.csv")
    problem = read_problem(truth.write(frame, folder / "table.csv"), 1, 0, RADIUS, distances=True, **options)
    assert set(problem.site_ids) <= set(truth.sites)
    return problem, truth.costs <= RADIUS, truth.sites


def read_as_points(truth, folder):
    xy = (truth.rng.random((len(truth.weights), 2)) / 2 + [10.2, 59.4]).round(5)
    x, y = truth.pick([("lon", "lat"), ("INTPTLON", "INTPTLAT"), ("POINT_X", "POINT_Y")])
    positions = truth.pick(
        [
            {x: xy[:, 0], y: xy[:, 1]},
            {"WKT": [f"POINT ({x} {y})" for x, y in xy]},
            {"Location 1": [f"{n} Mill St\nOslo, 0150\n({y}, {x})" for n, (x, y) in enumerate(xy)]},
        ]
    )
    columns = {"id": truth.customers, "population": truth.weights} | positions | truth.misleading(len(xy))
    problem = read_problem(truth.write(pd.DataFrame(columns), folder / "points.csv"), 1, 0, f"{RADIUS}km")
    lon, lat = np.radians(xy).T
    haversine = np.sin((lat - lat[:, None]) / 2) ** 2
    haversine += np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    return problem, 2 * 6371.0088 * np.arcsin(np.sqrt(haversine)) <= RADIUS, truth.customers


@pytest.mark.parametrize(("read", "least_share"), [(read_as_table, 0.8), (read_as_points, 1)])
def test_every_shape_gives_the_same_problem_or_an_error(tmp_path, read, least_share):
    outcomes = collections.Counter()
    for seed in range(ROUNDS):
        truth = Truth(np.random.default_rng(seed))
        try:
            with warnings.catch_warnings(action="ignore"):
                problem, covers, sites = read(truth, tmp_path)
        except InputError as error:
            outcomes[str(error).replace(str(tmp_path), "")] += 1
            continue
        site, customer = problem.cover.nonzero()
        found = set(zip(problem.customer_ids[customer], problem.site_ids[site], strict=True))
        assert found == {(truth.customers[i], sites[j]) for i, j in np.argwhere(covers)}, seed
        weights = dict(zip(problem.customer_ids, problem.weights, strict=True))
        assert weights == dict(zip(truth.customers, truth.weights, strict=True)), seed
        outcomes["read"] += 1
    assert outcomes["read"] >= least_share * ROUNDS, outcomes
