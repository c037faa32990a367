"""A change reruns what it touches, and nothing else."""

import os
import shutil

import pytest

from tbfit.pipeline import versions
from tests.workflow.project import planned

CONFIG, ENTRY = "config/config.yaml", "{file: sis.yaml}"
PRIOR = "{file: sis.yaml, parameters: {beta: 1 to 3}}"
SCENARIO = "{file: sis.yaml, scenarios: {finding: {change: {gamma: 2 * gamma}}}}"
A, B = "zone/sis", "zone/other"
BATCH, OVERVIEW = ("regions", "districts/batches/1"), ("overview", "all")


def refitted(*names):
    jobs = {(step, name) for step in ("fit", "describe") for name in names}
    return jobs | {("compare", "zone"), OVERVIEW}


REDESCRIBED = {("describe", A), ("describe", B), OVERVIEW}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        (CONFIG, "datasets:", "# A comment\ndatasets:", set()),
        (CONFIG, "datasets:", "title: Ours\ndatasets:", {OVERVIEW}),
        (CONFIG, "datasets:", "forecast_years: 3\ndatasets:", REDESCRIBED | {BATCH}),
        (CONFIG, "datasets:", "seed: 2\ndatasets:", refitted(A, B) | {BATCH}),
        (CONFIG, "  zone:", "  zone:\n    title: Our zone", REDESCRIBED),
        (CONFIG, f"sis: {ENTRY}", f"sis: {PRIOR}", refitted(A)),
        (CONFIG, f"sis: {ENTRY}", f"sis: {SCENARIO}", {("describe", A), OVERVIEW}),
        ("sis.yaml", "value: 1.5", "value: 1.4", refitted(A, B) | {BATCH}),
        ("data/zone.csv", "1810\n", "1810\n2019,1900\n", refitted(A, B)),
        ("data/zone.csv", "1650", '"1,650"', {OVERVIEW}),  # which lists the file's hash
        ("data/districts.csv", "1650", "1651", {BATCH, OVERVIEW}),
    ],
)
def test_an_edit_changes_only_the_jobs_that_depend_on_it(project, file, old, new, expected):
    project.edit(CONFIG, f"sis: {ENTRY}", f"sis: {ENTRY}\n      other: {ENTRY}")
    before = project.jobs()
    project.edit(file, old, new)
    assert {job for job, digest in project.jobs().items() if digest != before[job]} == expected


def test_a_region_fitted_alone_is_not_touched_by_the_rest_of_its_file(project):
    project.edit(CONFIG, "regions: all", "region: Kuyu")
    before = project.jobs()
    project.edit("data/districts.csv", "Kuyu", "Added,1,2,3,4\nKuyu")
    assert {job for job, digest in project.jobs().items() if digest != before[job]} == {OVERVIEW}


@pytest.mark.parametrize(
    ("file", "samples"),
    [
        ("inference/density/likelihood.py", True),
        ("model/solver.py", True),
        ("pipeline/fit.py", True),
        ("projection/forecast.py", False),
        ("report/templates/base.html", False),
    ],
)
def test_a_new_version_samples_again_only_if_sampling_changed(
    project, tmp_path, monkeypatch, file, samples
):
    before = project.jobs()
    unused = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(versions.PACKAGE, tmp_path / "tbfit", ignore=unused)
    (package / file).write_bytes((package / file).read_bytes() + b"\n")
    monkeypatch.setattr(versions, "PACKAGE", package)
    monkeypatch.setattr(versions, "_fingerprint", versions._fingerprint.__wrapped__)
    same = {job for job, digest in project.jobs().items() if digest == before[job]}
    assert same == (set() if samples else {("fit", A)})


def test_the_fingerprint_covers_every_file_of_the_package():
    covered = {path for pattern in versions.ALL_CODE for path in versions.PACKAGE.glob(pattern)}
    files = {path for path in versions.PACKAGE.rglob("*.*") if "__pycache__" not in path.parts}
    assert files == covered


@pytest.mark.xdist_group("small_run")
def test_snakemake_reruns_just_the_jobs_that_changed(finished, snakemake):
    finished.edit(CONFIG, ENTRY, SCENARIO)
    assert planned(snakemake(finished.folder, "--dry-run")) == {"describe": 1, "overview": 1}


@pytest.mark.xdist_group("small_run")
def test_a_moved_project_with_its_edits_undone_has_nothing_to_do(finished, snakemake):
    for old, new in ((ENTRY, PRIOR), (PRIOR, ENTRY)):
        finished.edit(CONFIG, old, new)
        finished.jobs()
    os.utime(finished.folder / "data/zone.csv")
    assert "Nothing to be done" in snakemake(finished.folder)
