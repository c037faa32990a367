import pytest

from tbfit.report.fit import write_fit_report
from tests.report.pages import drawn_words, read_page

pytestmark = pytest.mark.xdist_group("default_run")


def test_the_answer_counts_only_regions_that_can_be_used(stored, overview):
    fits = [
        {"region": "Up", "chance_re_above_1": 0.96},
        {"region": "Down", "chance_re_above_1": 0.04},
        {"region": "Unsure", "chance_re_above_1": 0.94},
        {"region": "Astray", "chance_re_above_1": 1.0, "converged": False, "verdict": "unreliable"},
        {"region": "Tiny", "folder": None, "verdict": "failed", "problem": "Tiny: too little data"},
    ]
    page = overview(stored().parents[1], fits, many=True)
    answer, regions = page.one(id="answer"), page.one(id="d1-regions")
    assert "3 of 5 regions gave an answer" in answer.text
    cards = answer.all(**{"class": "card"})
    assert [card.one("small").text for card in cards] == ["Up", "Down", "Unsure"]
    marked = [row.one("a").text for row in regions.one("tbody").all("tr") if "NOT CONV" in row.text]
    assert marked == ["Astray"] and "Tiny (drug_resistance): too little data" in regions.text


def test_no_region_fitted_still_gives_a_page(tmp_path, overview):
    fit = {"region": "Tiny", "folder": None, "verdict": "failed", "problem": "too little data"}
    page = overview(tmp_path, [fit], many=True)
    assert "0 of 1 region gave an answer" in page.text and "too little data" in page.text


def test_many_regions_are_drawn_once_each_from_the_highest_r0_down(stored, overview):
    numbers = [{"r0_median": 1 + n / 50, "r0_low": 0.5, "r0_high": 3} for n in range(50)]
    fits = [each | {"region": f"Zone_{n}"} for n, each in enumerate(numbers)]
    figures = overview(stored().parents[1], fits, many=True).all("figure")
    drawn = [word for f in figures for word in drawn_words(f).split() if word.startswith("Zone_")]
    assert len(figures) == 2 and drawn == [fit["region"] for fit in reversed(fits)]


def test_a_regions_page_is_small_and_has_the_essentials(stored):
    write_fit_report(folder := stored(), brief=True)
    assert (folder / "report.html").stat().st_size < 0.6e6 and not list(folder.glob("*/*.png"))
    drawn = " ".join(map(drawn_words, read_page(folder / "report.html").all("figure")))
    assert all(w in drawn for w in ("R0, before", "Re over", "cases: data and", "cases: forecast"))
