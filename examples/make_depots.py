"""Write depots.csv and floods.csv, whose prices, floods and chances are made up, from towns.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
# Each flood takes the depots near a line between two points, as longitude and latitude.
FLOODS = {
    "Upper Vistula": ((19.0, 50.0), (21.8, 50.7), 0.02),
    "Middle Vistula": ((21.5, 51.8), (18.6, 53.0), 0.01),
    "Oder": ((18.3, 50.1), (15.4, 52.0), 0.02),
    "Baltic surge": ((14.4, 53.6), (19.2, 54.4), 0.005),
}
WIDTH = 0.4  # degrees to either side

depots = pd.read_csv(HERE / "towns.csv").nlargest(60, "population")
depots["price"] = (4 + depots.pop("population") ** 0.5 / 100).round().astype(int)
depots.to_csv(HERE / "depots.csv", index=False)

xy, rows = depots[["longitude", "latitude"]].to_numpy(), []
for flood, (start, end, chance) in FLOODS.items():
    gaps = np.linalg.norm(xy[:, None] - np.linspace(start, end), axis=2).min(axis=1)
    rows += [(flood, name, chance) for name in depots.name[gaps < WIDTH]]
pd.DataFrame(rows, columns=["hazard", "site", "chance"]).to_csv(HERE / "floods.csv", index=False)
