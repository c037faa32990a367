"""A wrong config is refused before any work, with the place and the fix."""

import json

import pytest

from tbfit.errors import InputError
from tbfit.pipeline.plan import DEFAULT_CONFIG, make_plan, standing_plan
from tests.workflow.project import CONFIG

ENTRY = "{file: sis.yaml}"


def entry(text):
    return ENTRY, f"{{file: sis.yaml, {text}}}"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("datasets:", "dataset:", 2, 'Did you mean "datasets"?'),
        ("population:", "Populaton:", 5, 'Did you mean "population"?'),
        ("100000", "-5", 5, "greater than 0"),
        ("100000", "100,000", 5, "no separators"),
        ("datasets:", "title:\ndatasets:", 2, "remove the line"),
        ("100000", "100 000", 5, "no separators"),
        ("    population", "\tpopulation", 5, "no tab"),
        ("    population:", "    files: b.csv\n    population:", 5, "each key once"),
        ("ess: 200", "ess: many", 1, "valid integer"),
        ("sampling:", "format_version: 2\nsampling:", 1, "Upgrade tbfit"),
        ("  zone:", "  ../zone:", 3, "cannot name a folder"),
        ("  zone:", "  history:", 3, "cannot name a folder"),
        ("  districts:", "  Zone:", 8, "cannot name a folder"),
        ("data/zone.csv", "data/zome.csv", 4, 'Did you mean "data/zone.csv"?'),
        ("    population:", "    corrections: none.csv\n    population:", 5, "no such file"),
        ("    population:", "    likelihood: normal\n    population:", 5, "poisson"),
        ("    population:", "    since: 2018\n    population:", 3, "too little data"),
        ("regions: all", "regions: all\n    region: Kuyu", 10, "Keep one"),
        ("[sis.yaml]", "[seircs]", 12, 'Did you mean "seicrs"?'),
        ("[sis.yaml]", "[]", 12, "at least 1"),
        (*entry("parameters: {betta: 2}"), 7, 'Did you mean "beta"?'),
        (*entry("parameters: {gamma: -1}"), 7, "negative"),
        (*entry("parameters: {beta: 3 to 2}"), 7, "beta"),
        (*entry("scenarios: {s: {change: {gamma: open('ran')}}}"), 7, "open"),
        (*entry("variants: {v: {parameters: {delta: 1}}}"), 7, "variants.v.parameters.delta"),
        (*entry("profile: [gamma]"), 7, "fitted parameter"),
    ],
)
def test_a_wrong_config_is_refused_with_its_line(project, old, new, line, words):
    project.edit("config/config.yaml", old, new)
    with pytest.raises(InputError) as refusal:
        project.jobs()
    assert refusal.value.place.split(", ")[:2] == ["config/config.yaml", f"line {line}"]
    assert words in str(refusal.value)
    assert not (project.folder / ".tbfit").exists()


def test_a_fault_in_a_model_file_is_placed_in_that_file(project):
    project.edit("sis.yaml", "gamma * I", "gama * I")
    with pytest.raises(InputError, match=r'^sis\.yaml, line 11, .*Did you mean "gamma"'):
        project.jobs()


def test_a_model_that_cannot_start_is_refused_before_any_job(project):
    project.edit("sis.yaml", "initial:", "# initial:")
    with pytest.raises(InputError, match=r"line 7, .*no starting state"):
        project.jobs()


@pytest.mark.parametrize("regions", ["Kuyu", "[Kuyu]"])
def test_regions_may_be_named(project, regions):
    project.edit("config/config.yaml", "regions: all", f"regions: {regions}")
    project.jobs()
    batch = project.json(".tbfit/regions/districts/1.json")
    assert [request["region"] for request in batch["requests"]] == ["Kuyu"]


def test_a_model_files_name_may_have_spaces(project):
    (project.folder / "my model v1.2.yaml").write_bytes((project.folder / "sis.yaml").read_bytes())
    project.edit("config/config.yaml", "[sis.yaml]", "[my model v1.2.yaml]")
    project.jobs()
    batch = project.json(".tbfit/regions/districts/1.json")
    assert {request["model"] for request in batch["requests"]} == {"my-model-v1-2"}


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n"), ("utf-8", "\r")],
)
def test_a_config_is_read_as_any_editor_saves_it(project, encoding, newline):
    text = f"title: Région de Thiès\n{CONFIG}"
    (project.folder / "config/config.yaml").write_text(text, encoding, newline=newline)
    project.jobs()
    assert project.json(".tbfit/overview/all.json")["overview"]["title"] == "Région de Thiès"


def test_another_scripts_code_page_is_not_guessed(project):
    (project.folder / "config/config.yaml").write_text(f"{CONFIG}title: Район\n", "cp1251")
    with pytest.raises(InputError, match=r"line 13: .* Save the file as UTF-8"):
        project.jobs()


def test_no_break_spaces_from_a_web_page_count_as_spaces(project):
    jobs = project.jobs()
    (project.folder / "config/config.yaml").write_text(CONFIG.replace(" ", "\xa0"), "utf-8")
    assert project.jobs() == jobs


def test_a_key_given_on_the_command_line_wins_and_answers_for_its_faults(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    make_plan([DEFAULT_CONFIG], {"seed": 7})
    assert (
        project.json(".tbfit/least_squares/zone/sis.json")["requests"][0]["settings"]["seed"] == 7
    )
    with pytest.raises(InputError, match=r'^--config, sed: .*"seed"'):
        make_plan([DEFAULT_CONFIG], {"sed": 7})


def test_a_clusters_node_keeps_to_the_plan_of_its_run(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    plan = make_plan([DEFAULT_CONFIG], {})
    project.edit("data/zone.csv", "1810", "1900")
    assert standing_plan() == plan != make_plan([DEFAULT_CONFIG], {})


@pytest.mark.parametrize("name", ["plan.json", "least_squares/zone/sis.json"])
def test_a_damaged_plan_is_made_again(project, name):
    jobs, path = project.jobs(), project.folder / ".tbfit" / name
    whole = json.loads(path.read_bytes())
    path.write_bytes(path.read_bytes()[:100])
    assert project.jobs() == jobs and json.loads(path.read_bytes()) == whole


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("    population: 100000", "  population: 100000"),
        ("    regions: all", "      regions: all"),
        ("    regions: all", "regions: all"),
        ("    regions: all", "\tregions: all"),
        ("    models: [sis.yaml]", "  models: [sis.yaml]"),
    ],
)
def test_a_slip_of_indentation_is_shown_mended(project, right, wrong):
    project.edit("config/config.yaml", f"\n{right}", f"\n{wrong}")
    with pytest.raises(InputError, match="the indentation is wrong") as caught:
        project.jobs()
    assert f"\n{right}\n" in caught.value.fix
