"""The engines' side of `routers`, run by an interpreter that has both: EXTRACT FOLDER.

FOLDER holds places.json, and gains times.json: seconds [sites, customers] for each mode and engine, or null
where there is no way. Both engines run in this process, on one core, with the profiles that they ship.
"""

import importlib.metadata
import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import osrm
import valhalla

PROFILES = {"drive": "car", "bike": "bicycle", "walk": "foot"}
COSTINGS = {"drive": "auto", "bike": "bicycle", "walk": "pedestrian"}


def main() -> None:
    extract, folder = map(Path, sys.argv[1:])
    places = json.loads((folder / "places.json").read_text())
    actor = build_valhalla(extract, folder / "valhalla")
    osrm_name = f"OSRM {importlib.metadata.version('osrm-bindings')}"
    valhalla_name = f"Valhalla {importlib.metadata.version('pyvalhalla')}"
    times = {
        mode: {
            osrm_name: osrm_times(build_osrm(extract, folder / mode, PROFILES[mode]), **places),
            valhalla_name: valhalla_times(actor, COSTINGS[mode], **places),
        }
        for mode in PROFILES
    }
    (folder / "times.json").write_text(json.dumps(times))


def run(package: ModuleType, program: str, *words: object) -> None:
    """One of the programs that an engine's package ships."""
    command = [Path(package.__file__).parent / "bin" / program, *words]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def build_osrm(extract: Path, folder: Path, profile: str) -> osrm.OSRM:
    folder.mkdir()
    copy = shutil.copy(extract, folder / "roads.osm.pbf")  # OSRM writes beside its input
    script = Path(osrm.__file__).parent / "share/profiles" / f"{profile}.lua"
    run(osrm, "osrm-extract", "--threads=1", f"--profile={script}", copy)
    run(osrm, "osrm-contract", "--threads=1", folder / "roads.osrm")
    return osrm.OSRM(storage_config=str(folder / "roads.osrm"), algorithm="CH", use_shared_memory=False)


def osrm_times(engine: osrm.OSRM, sites: list, customers: list) -> list:
    request = osrm.TableParameters(
        coordinates=[tuple(place) for place in sites + customers],
        sources=list(range(len(sites))),
        destinations=list(range(len(sites), len(sites) + len(customers))),
        annotations=["duration"],
    )
    return [list(row) for row in engine.Table(request)["durations"]]


def build_valhalla(extract: Path, folder: Path) -> valhalla.Actor:
    folder.mkdir()
    config = valhalla.get_config(tile_extract="", tile_dir=folder)
    config["mjolnir"] |= {"concurrency": 1, "admin": str(folder / "admin.sqlite")}
    config["thor"]["source_to_target_algorithm"] = "timedistancematrix"  # one full search from each site
    for costing in COSTINGS.values():
        config["service_limits"][costing]["max_matrix_location_pairs"] = 10**7
    path = folder / "config.json"
    path.write_text(json.dumps(config))
    run(valhalla, "valhalla_build_tiles", "-c", path, extract)
    return valhalla.Actor(path)


def valhalla_times(actor: valhalla.Actor, costing: str, sites: list, customers: list) -> list:
    request = {
        "sources": [{"lon": lon, "lat": lat} for lon, lat in sites],
        "targets": [{"lon": lon, "lat": lat} for lon, lat in customers],
        "costing": costing,
        "verbose": False,
    }
    return actor.matrix(request)["sources_to_targets"]["durations"]


if __name__ == "__main__":
    main()
