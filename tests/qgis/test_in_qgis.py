"""The plugin's zip in a real QGIS. `make qgis-test` builds it, and runs these."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas
import pandas as pd
import pytest

from conftest import ROOT

pytestmark = [
    pytest.mark.qgis,
    pytest.mark.skipif(not shutil.which("qgis_process"), reason="no QGIS on PATH"),
]
EXAMPLES, ZIP = ROOT / "examples", ROOT / "build/dadrl_qgis.zip"
# Debian 12's script of that name passes a flag that the program refuses.
PROCESS = "qgis_process.bin" if Path(f"{shutil.which('qgis_process')}.bin").exists() else "qgis_process"
COMMAND = Path(sys.executable).with_name("dadrl")
# QGIS's desktop asks for news and plugins as it starts. Where the system allows it, it gets no network.
OFFLINE = (
    ["unshare", "-rn"]
    if subprocess.run("unshare -rn true", shell=True, capture_output=True).returncode == 0
    else []
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis")
    for name in "towns", "helsinki":
        table = pd.read_csv(EXAMPLES / f"{name}.csv")
        points = geopandas.points_from_xy(table["longitude"], table["latitude"], crs=4326)
        geopandas.GeoDataFrame(table, geometry=points).to_file(folder / f"{name}.gpkg")
    return folder


@pytest.fixture(scope="module")
def run(folder):
    """Runs a program of QGIS with a profile of its own, in which the command's path is set."""
    environment = os.environ | {"QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    # QGIS takes the first Python on the PATH for its own, and dadrl must be found by the setting.
    environment["PATH"] = os.pathsep.join([str(Path(shutil.which("qgis_process")).parent), os.defpath])
    profile = folder / "profiles/default"
    shutil.unpack_archive(ZIP, profile / "python/plugins")
    (profile / "QGIS").mkdir()
    plugins = "[PythonPlugins]\ndadrl_qgis=true\nprocessing=true\n"
    settings = f"{plugins}[Processing]\nConfiguration\\DADRL_COMMAND={COMMAND}\n"
    for version in "34":
        (profile / f"QGIS/QGIS{version}.ini").write_text(settings)

    def run(*words, **more):
        options = {
            "cwd": folder,
            "env": environment | more,
            "capture_output": True,
            "text": True,
        }
        return subprocess.run(["timeout", "100", *OFFLINE, *map(str, words)], **options)

    return run


def process(run, algorithm, **parameters):
    words = [f"{name}={value}" for name, value in parameters.items()]
    return run(PROCESS, "run", f"dadrl:{algorithm}", "--", *words, QT_QPA_PLATFORM="offscreen")


@pytest.mark.parametrize(
    ("name", "parameters", "flags"),
    [
        ("towns", {"P": 6, "R": 2, "RADIUS": 45}, ["--p=6", "--r=2", "--radius=45km"]),
        (
            "helsinki",
            {"P": 4, "R": 1, "RADIUS": 4, "UNIT": 3, "MODE": 2, "ROADS_FILE": EXAMPLES / "helsinki.osm.pbf"},
            ["--p=4", "--r=1", "--radius=4min", "--mode=walk", f"--roads={EXAMPLES / 'helsinki.osm.pbf'}"],
        ),
    ],
)
def test_qgis_process_gives_the_plan_of_the_command(run, folder, name, parameters, flags):
    outputs = {
        "OUTPUT_SITES": folder / "s.gpkg",
        "OUTPUT_DEMAND": folder / "d.gpkg",
        "REPORT": folder / "r.html",
    }
    done = process(run, "plan", DEMAND=f"{name}.gpkg", **parameters, **outputs)
    assert done.returncode == 0, done.stderr
    expected = json.loads(run(COMMAND, "solve", EXAMPLES / f"{name}.csv", *flags, "--json").stdout)
    sites, demand = (geopandas.read_file(outputs[key]) for key in ("OUTPUT_SITES", "OUTPUT_DEMAND"))
    assert (sites["id"].tolist(), sites["id"][sites["lost"]].tolist()) == (
        expected["sites"],
        expected["attack"],
    )
    assert demand["weight"][demand["status"] == "covered"].sum() == expected["post"]
    assert "A plan of sites" in outputs["REPORT"].read_text("utf-8")


def test_an_audit_takes_projected_layers_hazards_and_districts(run, folder):
    towns = geopandas.read_file(folder / "towns.gpkg").to_crs(2180)
    towns[:4].to_file(folder / "open.shp", encoding="utf-8")
    areas = geopandas.GeoDataFrame({"a": ["X", "Y"], "b": ["Z", "Z"]}, geometry=towns.buffer(30_000)[:2])
    areas.to_file(folder / "areas.geojson")
    layers = {"DEMAND": "towns.gpkg", "OPEN": "open.shp", "HAZARDS": "areas.geojson", "BY": "areas.geojson"}
    done = process(
        run, "audit", **layers, HAZARD_ID="a", BY_ID="a", RADIUS=45, MORE='name = "Four"', EXPOSED_ONLY=1
    )
    flags = "--open=open.shp --hazards=areas.geojson --hazard-id=a --radius=45km --exposed-only --json"
    expected = json.loads(run(COMMAND, "audit", "towns.gpkg", *flags.split()).stdout)
    assert f"POST:\t{expected['post']}" in done.stdout, done.stderr


def test_a_study_draws_the_scenario_that_is_named(run, folder):
    named = {
        "STUDY": EXAMPLES / "study.toml",
        "SCENARIO": "The council's plan",
        "OUTPUT_SITES": folder / "c.gpkg",
    }
    assert "Phase 2" in process(run, "study", **named).stdout
    sites = geopandas.read_file(folder / "c.gpkg")
    assert sites["name"][sites["change"] == "closes"].tolist() == ["Katowice"]


def test_a_refusal_names_the_forms_fields(run):
    done = process(run, "audit", DEMAND="towns.gpkg", OPEN="towns.gpkg", R=1)
    assert done.returncode and "“Reach of a site” is required" in done.stdout + done.stderr


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="no virtual display")
def test_the_dialog_respects_selections_and_edits_styles_its_results_and_can_be_cancelled(run, folder):
    screen = "xvfb-run", "--auto-servernum", "--server-args=-screen 0 1500x950x24"
    done = run(
        *screen,
        "qgis",
        "--nologo",
        "--noversioncheck",
        "--code",
        Path(__file__).with_name("in_the_desktop.py"),
    )
    seen = json.loads((folder / "seen.json").read_text("utf-8"))
    assert "error" not in seen, seen["error"] + done.stderr
    assert seen["places"] == 300  # the filter leaves out two, and one is not yet saved
    assert seen["roles"] == {"Kept": 3, "Lost at worst": 1, "New": 4, "Closed": 1}
    assert seen["statuses"] == ["Covered", "Loses cover", "Out of reach"]
    assert seen["cut short"] == 40 and seen["on top"] == "Sites"
