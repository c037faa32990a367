"""The two examples on Windows, as far as Wine can stand in for it.

These tests are slow and download packages, so they have a make target of their own.
docs/contributing.md says what they need.
"""

import json
import re
from pathlib import Path

import pytest

from tests.windows import wine

TBFIT = wine.SCRIPTS / "tbfit.exe"
SNAKEMAKE = wine.SCRIPTS / "snakemake.exe"
FOLDER_NAME = "the bureau's zone ሰሜን ሸዋ"
PYTHON_WARNING = re.compile(r"\wWarning: ")  # tbfit's own warnings about a table are expected


@pytest.fixture(scope="module", autouse=True)
def installed() -> None:
    wine.install()


def new_project(parent: Path, *options: str) -> Path:
    """Make an example in a folder whose name has spaces, a quote and Ethiopic letters."""
    output = wine.run(TBFIT, "init", *options, FOLDER_NAME, folder=parent)
    assert FOLDER_NAME in output
    return parent / FOLDER_NAME


def run_workflow(project: Path) -> str:
    """Run the workflow, keep its output beside the project, and return that output."""
    cache = wine.windows_path(project.parent / "cache")
    output = wine.run(SNAKEMAKE, "--cores", "2", folder=project, TBFIT_CACHE=cache)
    with (project.parent / "output.txt").open("a", encoding="utf-8") as file:
        file.write(output)
    assert "Traceback" not in output and not PYTHON_WARNING.search(output), output
    return output


def test_python_is_for_windows_and_has_a_code_page_for_redirected_output() -> None:
    code = "import sys; print(sys.platform, sys.stdout.encoding)"
    assert wine.run(wine.SCRIPTS / "python.exe", "-c", code).split() == ["win32", "cp1252"]


def test_the_default_example_runs_and_then_has_nothing_to_do(tmp_path: Path) -> None:
    project = new_project(tmp_path)
    assert "Open results/report.html" in run_workflow(project)
    for model in ("drug_resistance", "seicrs"):
        summary = project / "results/north_shoa" / model / "summary.json"
        assert json.loads(summary.read_bytes())["converged"]
    assert "Nothing to be done" in run_workflow(project)


def test_the_districts_example_runs(tmp_path: Path) -> None:
    project = new_project(tmp_path, "--districts")
    output = run_workflow(project)
    assert "Open results/report.html" in output
    assert "districts, drug_resistance: converged" in output
    assert "districts, Total, planning: R0" in output and "−" in output
    plan = json.loads((project / "results/districts/plan/plan.json").read_bytes())
    assert plan["allocation"] and not plan["withheld"]


def test_a_run_keeps_a_second_one_out_and_its_jobs_end_when_it_is_killed(tmp_path: Path) -> None:
    """The dataset has an Ethiopic name, which must reach each job through Windows' shell."""
    project = new_project(tmp_path)
    config = project / "config/config.yaml"
    config.write_text(config.read_text("utf-8").replace("north_shoa:", "ሰሜን:"), "utf-8")
    script = wine.windows_path(Path(__file__).with_name("kill_a_run.py"))
    output = wine.run(wine.SCRIPTS / "python.exe", script, folder=project)
    assert (project / "results/ሰሜን/counts.csv").is_file()
    assert "ሰሜን" in output and "Traceback" not in output, output
