"""A change reruns what it touches, and nothing else."""

import os
import shutil

import pytest

from tbfit.pipeline import versions
from tests.workflow.project import files_in, planned

CONFIG, ENTRY = "config/config.yaml", "{file: sis.yaml}"
PRIOR = "{file: sis.yaml, parameters: {beta: 1 to 3}}"
SCENARIO = "{file: sis.yaml, scenarios: {finding: {change: {gamma: 2 * gamma}}}}"
A, B = "zone/sis", "zone/other"
BATCH, OVERVIEW = {("regions", "districts/1"), ("gather", "districts")}, ("overview", "all")


def refitted(*names):
    jobs = {(step, name) for step in ("least_squares", "describe") for name in names}
    return jobs | {("compare", "zone"), OVERVIEW}


REDESCRIBED = {("describe", A), ("describe", B), OVERVIEW}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        (CONFIG, "datasets:", "# A comment\ndatasets:", set()),
        (CONFIG, "datasets:", "title: Ours\ndatasets:", {OVERVIEW}),
        (CONFIG, "datasets:", "forecast_years: 3\ndatasets:", REDESCRIBED | BATCH),
        (CONFIG, "datasets:", "seed: 2\ndatasets:", refitted(A, B) | BATCH),
        (CONFIG, "  zone:", "  zone:\n    title: Our zone", REDESCRIBED),
        (CONFIG, f"sis: {ENTRY}", f"sis: {PRIOR}", refitted(A)),
        (CONFIG, f"sis: {ENTRY}", f"sis: {SCENARIO}", {("describe", A), OVERVIEW}),
        ("sis.yaml", "value: 1.5", "value: 1.4", refitted(A, B) | BATCH),
        ("data/zone.csv", "1810\n", "1810\n2019,1900\n", refitted(A, B) | {("ingest", "zone")}),
        ("data/zone.csv", "1650", '"1,650"', {OVERVIEW}),  # which lists the file's hash
        ("data/districts.csv", "1650", "1651", {("ingest", "districts"), OVERVIEW} | BATCH),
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
    assert {job for job in same if job[0] != "ingest"} == (
        set() if samples else {("least_squares", A)}
    )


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


@pytest.mark.xdist_group("small_run")
def test_every_result_is_a_declared_output(small_run, finished, snakemake):
    lines = snakemake(finished.folder, "--summary").splitlines()
    declared = {line.split("\t")[0] for line in lines if line.startswith("results/")}
    stored = {f"results/{name}" for name in files_in(small_run.folder / "results")}
    assert declared == {name for name in stored if "/history/" not in name}


@pytest.mark.xdist_group("small_run")
def test_deleted_results_are_rebuilt_for_a_users_rule_and_a_dry_run_changes_nothing(
    finished, snakemake
):
    results = finished.folder / "results"
    gone = ["districts/regions/Kuyu/sis/tables/burden.csv", "zone/sis/figures/r0.png"]
    before = files_in(results)
    with (finished.folder / "Snakefile").open("a") as file:
        file.write(f"\nrule mine:\n    input: 'results/{gone[0]}'\n    output: touch('mine.txt')\n")
    for name in gone:
        (results / name).unlink()
    jobs = planned(snakemake(finished.folder, "--dry-run", "results", "mine"))
    assert jobs == {"regions": 1, "gather": 1, "describe": 1, "overview": 1, "mine": 1}
    assert files_in(results) == {name: text for name, text in before.items() if name not in gone}
    assert "least squares" not in snakemake(finished.folder, "results", "mine")
    assert all(files_in(results)[name] == before[name] for name in gone)


@pytest.mark.xdist_group("small_run")
def test_forceall_refits_every_region_and_an_edit_during_the_run_is_pointed_out(
    finished, snakemake
):
    with (finished.folder / "Snakefile").open("a") as file:
        file.write("\nonstart:\n    open('data/zone.csv', 'a').write('2019,1900\\n')\n")
    terminal = snakemake(finished.folder, "--forceall")
    assert "Kuyu, sis: converged" in terminal and "zone, sis: converged" in terminal
    assert "data/zone.csv was changed during the run" in terminal


@pytest.mark.xdist_group("small_run")
def test_snakemake_refits_what_a_new_row_touches(finished, snakemake):
    finished.edit("data/zone.csv", "1810\n", "1810\n2019,1900\n")
    finished.edit("data/districts.csv", "1650", "1651")
    once = dict.fromkeys(["least_squares", "mcmc", "describe", "regions", "gather", "overview"], 1)
    assert planned(snakemake(finished.folder, "--dry-run")) == once | {"ingest": 2}
