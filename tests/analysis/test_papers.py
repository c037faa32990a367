"""The papers' claims, and the page that shows them."""

from functools import cache

import pytest

from tbfit.analysis.claims import agrees, findings, load_paper, papers


@cache
def found(name):
    return list(findings(load_paper(name)))


@pytest.mark.parametrize(
    ("printed", "computed", "verdict"),
    [
        ("0.05", 0.045862, True),
        ("0.05", 0.044, False),
        ("1", 1.2, False),
        ("12.9299", 12.930286, True),
        ("negative", -0.2, True),
        ("positive", 0.0, False),
        ("none", 0.3, False),
        ("1.9138", "none", False),
    ],
)
def test_a_number_agrees_if_it_rounds_to_the_printed_one(printed, computed, verdict):
    assert agrees(printed, computed) is verdict


@pytest.mark.parametrize("name", papers())
def test_every_disagreement_has_a_reason(name):
    assert not [f.claim.about for f in found(name) if f.agrees is False and not f.claim.why]


@pytest.mark.parametrize("name", papers())
def test_every_figure_names_parts_of_its_model(name):
    paper = load_paper(name)
    model = paper.forms["published"]
    for panel in paper.file.sweeps.panels if paper.file.sweeps else []:
        assert panel.show in model.compartments and panel.vary in model.values | model.definitions
    for setting in [*paper.file.claims, *paper.file.trajectories]:
        assert set(setting.changes) <= set(model.dynamic_parameters)


def test_the_formula_for_chiro_town_gives_its_printed_numbers():
    computed = {f.claim.quantity: f.computed for f in found("seicrs") if f.claim.by_formula}
    assert computed.pop("r0") == pytest.approx(0.496400986, abs=1e-9)
    assert computed.pop("threshold.p") == "none"
    assert list(computed.values()) == pytest.approx([0.953262, 0.063860, 12.930286], abs=1e-6)


def test_vaccine_waning_is_not_the_most_influential_parameter():
    (finding,) = [f for f in found("dual_treatment") if f.claim.quantity == "most_influential"]
    assert (finding.computed, finding.agrees) == ("c and omega", False)


def test_the_page_has_a_papers_claims_equations_and_figures(tbfit, tmp_path, monkeypatch):
    monkeypatch.setattr("tbfit.report.papers.papers", lambda: ["drug_resistance"])
    assert tbfit("papers", "--out", tmp_path / "papers.html")[0] == 0
    page = (tmp_path / "papers.html").read_text("utf-8")
    assert all(part in page for part in ("23.8", "22.7282", "Differs", "Agrees", "<math"))
    assert page.count('<img src="data:') == 4
