"""Write the maps' coasts and borders from countries-10m.json of the npm package world-atlas 2.0.2.

npm pack world-atlas && tar xf world-atlas-*.tgz && python examples/make_land.py package/countries-10m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

from dadrl_jax.outputs.scenery import ground

topology = json.loads(Path(sys.argv[1]).read_text())
scale, origin = (np.array(topology["transform"][name]) for name in ("scale", "translate"))
arcs = [np.cumsum(arc, axis=0) for arc in topology["arcs"]]
whole_turn = round(360 / scale[0])

rings = []
for country in topology["objects"]["countries"]["geometries"]:
    for polygon in [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]:
        for numbers in polygon:
            ring = np.vstack([arcs[n][:-1] if n >= 0 else arcs[~n][:0:-1] for n in numbers])
            ring = np.vstack([ring, ring[:1]])
            ring[:, 0] = np.unwrap(ring[:, 0], period=whole_turn)
            if ring[0, 0] != ring[-1, 0]:  # Antarctica goes round the world, and is closed along the pole
                pole = round((-90 - origin[1]) / scale[1])
                ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])
            rings.append(ring)

np.savez_compressed(
    Path(ground.__file__).with_name("land.npz"),
    format_version=ground.FORMAT_VERSION,
    steps=np.diff(np.vstack(rings), axis=0, prepend=0).T.astype(np.int32, order="C"),
    starts=np.cumsum([0, *map(len, rings)]),
    scale=scale,
    origin=origin,
)
