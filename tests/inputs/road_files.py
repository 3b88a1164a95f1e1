"""Small networks for the tests of roads, laid out in kilometres."""

import numpy as np
import pandas as pd

from dadrl_jax import read_problem

KM = 1 / 111.195080234  # degrees, at the equator
# A square of 1 km sides. The way under test is its south side, from 1 to 2; the way round is 3 km.
CORNERS = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1)}
STREET = {"highway": "residential"}
FREE = {"free_flow": True}  # at the limits themselves


def osm(nodes, ways, node_tags=None, ways_first=False, relations=()):
    def tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())

    node_xml = [
        f'<node id="{node}" lon="{10 + x * KM:.7f}" lat="{y * KM:.7f}">'
        + f"{tags((node_tags or {}).get(node, {}))}</node>"
        for node, (x, y) in nodes.items()
    ]
    way_xml = [
        f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in members) + f"{tags(given)}</way>"
        for number, (members, given) in enumerate(ways, 1)
    ]
    relation_xml = [
        f'<relation id="{number}">'
        + "".join(f'<member type="way" ref="{way}" role=""/>' for way in members)
        + f"{tags(given)}</relation>"
        for number, (members, given) in enumerate(relations, 1)
    ]
    body = (way_xml + node_xml if ways_first else node_xml + way_xml) + relation_xml
    return f'<osm version="0.6">{"".join(body)}</osm>'


def points(*kilometres):
    return pd.DataFrame([(10 + x * KM, y * KM) for x, y in kilometres], columns=["lon", "lat"])


def costs(places, roads, radius="100km", **options):
    """[from, to]"""
    problem = read_problem(places, 1, 0, radius, roads=roads, **options)
    table = np.full(problem.cover.shape, np.inf)
    for site, customers, values in problem._travel.rows(problem._reaches):
        table[site, customers] = values
    assert (problem.cover.toarray() == np.isfinite(table)).all()
    return table


def south_side(write, tags, radius="100km", **options):
    roads = write(osm(CORNERS, [((1, 2), tags), ((2, 3, 4, 1), STREET)]), "roads.osm")
    table = costs(points((0, 0), (1, 0)), roads, radius, **options)
    return round(table[0, 1], 2), round(table[1, 0], 2)
