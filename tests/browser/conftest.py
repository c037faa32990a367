import json

import numpy as np
import pytest

from tbfit.pipeline.scaffold import scaffold
from tests.browser.chromium import Chromium

CASES = {
    "ሰሜን ሸዋ": [1200, 1150, 1130, 1010, 990, 930, 905],
    "Arsi <script>window.ran = true</script>": [2100, 2300, 2350, 2600, 2710, 2950, 3100],
    "Borena": [310, 290, "<300", 320, 295, 305, 315],
    "Bale": [700],
}
CONFIG = """
title: TB in four zones
calibration_data_sets: 10
sampling: {ess: 400, starts: 4}
datasets:
  zones: {files: zones.csv, population: 1000000, models: [drug_resistance], %s}
"""
DISTRICTS_CONFIG = """
sampling: {ess: 200, rhat: 1.1}
datasets:
  districts:
    files: data/districts.csv
    regions: all
    pooled: true
    map: data/districts.geojson
    models: [drug_resistance]
"""


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    chromium = Chromium(tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()


def districts(folder, snakemake):
    """400 districts, pooled, on a map that is a grid."""
    scaffold(folder, districts=True)
    rng, rows, features = np.random.default_rng(1), ["Zone,District,Year,Cases,Population"], []
    for number in range(400):
        name, (y, x) = f"Wärra {number:03}", divmod(number, 20)
        people, rate = round(rng.lognormal(11.5, 0.6)), rng.lognormal(np.log(3e-4), 0.3)
        rows += [
            f"Z{y},{name},{t},{rng.poisson(people * rate)},{people}" for t in range(2015, 2020)
        ]
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"properties": {"name": name}, "geometry": geometry})
    (folder / "data/districts.csv").write_text("\n".join(rows), "utf-8")
    (folder / "data/districts.geojson").write_text(json.dumps({"features": features}))
    (folder / "config/config.yaml").write_text(DISTRICTS_CONFIG)
    snakemake(folder, cores=2)
    return folder / "results/report.html"


@pytest.fixture(scope="session")
def bureau(tmp_path_factory, snakemake):
    """The report of the districts example, which has a plan."""
    scaffold(folder := tmp_path_factory.mktemp("bureau") / "project", districts=True)
    snakemake(folder, cores=2, timeout=900)
    return folder / "results/report.html"


@pytest.fixture(scope="session")
def pages(default_run, bureau, tmp_path_factory, snakemake):
    """One page of every kind, each from the real workflow."""
    scaffold(folder := tmp_path_factory.mktemp("zones") / "project")
    rows = [
        f"{name},{2016 + i},{n}" for name, counts in CASES.items() for i, n in enumerate(counts)
    ]
    (folder / "zones.csv").write_text("\n".join(["region,year,cases", *rows]), "utf-8")
    studies = ("papers", "profiles", "backtests", "calibration")
    for choice, targets in (("region: Borena", studies), ("regions: all", ())):
        (folder / "config/config.yaml").write_text(CONFIG % choice)
        snakemake(folder, *targets, cores=2)
    return {
        "districts": districts(tmp_path_factory.mktemp("districts") / "project", snakemake),
        "bureau": bureau,
        "main": default_run / "results/report.html",
        "fit": default_run / "results/north_shoa/seicrs/report.html",
        "regions": folder / "results/report.html",
        "region": folder / "results/zones/regions/Borena/drug_resistance/report.html",
        **{name: folder / f"results/{name}.html" for name in studies},
    }
