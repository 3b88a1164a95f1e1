"""OSMnx's side of `roads`, run by an interpreter that has it: STREETS.osm POINTS.csv METRES."""

import json
import random
import sys
import time

import networkx
import osmnx
import pandas as pd

streets, points, metres = sys.argv[1], pd.read_csv(sys.argv[2]), float(sys.argv[3])
longitudes, latitudes = (points.filter(regex=f"^{axis}").iloc[:, 0] for axis in ("lon", "lat"))

start = time.perf_counter()
graph = osmnx.truncate.largest_component(osmnx.graph_from_xml(streets), strongly=True)
nodes = osmnx.nearest_nodes(graph, longitudes, latitudes).tolist()
cover = []
for node in nodes:
    reached = networkx.single_source_dijkstra_path_length(graph, node, metres, "length")
    cover.append([customer for customer, other in enumerate(nodes) if other in reached])
seconds = time.perf_counter() - start

junctions = random.Random(0).sample(sorted(graph), min(100, len(graph)))
from_each = (networkx.single_source_dijkstra_path_length(graph, node, weight="length") for node in junctions)
result = {
    "version": osmnx.__version__,
    "seconds": seconds,
    "junctions": [[graph.nodes[node][axis] for axis in "xy"] for node in junctions],
    "lengths": [[lengths[node] for node in junctions] for lengths in from_each],
}
print(json.dumps(result))
