import json
import shutil

import pytest

from tbfit.files import write_json
from tbfit.report.content import Overview
from tbfit.report.fit import write_fit_report
from tbfit.report.overview import write_overview
from tests.report.pages import read_page

FIT = "north_shoa/drug_resistance"


@pytest.fixture(scope="session")
def stored(default_run, tmp_path_factory):
    """A copy of a default fit's results, not yet drawn, with parts of its summary changed."""

    def copy(folder=None, **changes):
        folder = folder or tmp_path_factory.mktemp("results") / FIT
        undrawn = shutil.ignore_patterns("figures", "history", "report.html")
        shutil.copytree(default_run / "results" / FIT, folder, ignore=undrawn)
        summary = json.loads((folder / "summary.json").read_bytes())
        for key, value in changes.items():
            summary[key] = summary[key] | value if isinstance(summary[key], dict) else value
        write_json(folder / "summary.json", summary)
        return folder

    return copy


@pytest.fixture(scope="session")
def draw(default_run):
    """Write a stored fit's page, with all of its figures or only those named."""
    every = [path.name for path in (default_run / "results" / FIT / "figures").glob("*.[sh]*")]

    def write(folder, *names):
        write_fit_report(folder, [f"{name}.svg" for name in names] or [*every, "r0.png"])
        return folder

    return write


@pytest.fixture(scope="session")
def overview(default_run):
    """The main report of a results folder. Each of `fits` changes the default fit's row."""

    def write(results, fits, title="A title", **dataset):
        content = json.loads((default_run / "results/overview.json").read_bytes())
        entry = content["datasets"][0] | {"comparisons": {}, "title": title} | dataset
        entry["fits"] = [entry["fits"][0] | fit for fit in fits]
        content = Overview.model_validate(content | {"title": title, "datasets": [entry]})
        write_overview(content, results, results)
        return read_page(results / "report.html")

    return write
