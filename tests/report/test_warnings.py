"""A number that must not be used says so wherever it appears."""

import json

import pytest

from tests.report.pages import drawn_words, read_page, words_in

pytestmark = pytest.mark.xdist_group("default_run")
MARK = "NOT CONVERGED"
FAILED = {"converged": False, "verdict": "unreliable"}


@pytest.fixture(scope="module")
def unconverged(stored, draw):
    return draw(stored(converged=False, verdict={"level": "unreliable"}))


def test_every_image_file_is_stamped(unconverged, default_run):
    images = [
        f for f in unconverged.glob("figures/*.svg") if b"nothing to show" not in f.read_bytes()
    ]
    assert len(images) > 20 and all(MARK in words_in(image.read_bytes()) for image in images)
    usual = default_run / "results/north_shoa/drug_resistance/figures/r0.png"
    assert (unconverged / "figures/r0.png").read_bytes() != usual.read_bytes()


def test_the_page_gives_no_answer_and_marks_every_estimate(unconverged):
    page = read_page(unconverged / "report.html")
    answer = page.one(id="answer").text
    assert "gives no answer" in answer
    assert not any(
        words in answer for words in ("rising or falling", "What comes next", "What would help")
    )
    tables = [table for table in page.all("table") if table.all("td", **{"class": "n"})]
    charts = [f for f in page.all("figure") if "flow diagram" not in f.one("img")["alt"]]
    assert len(tables) > 5 and len(charts) > 20
    for part in [*page.all(**{"class": "card"}), *tables, *charts]:
        assert MARK in part.text
    assert all(chart.one("img")["alt"].startswith(MARK) for chart in charts)


def test_the_main_report_answers_from_a_model_that_converged(unconverged, stored, overview, draw):
    results = unconverged.parents[1]
    draw(stored(results / "other", model="other", model_file={"title": "Other"}), "r0")
    page = overview(results, [FAILED, {"model": "other", "folder": "other"}])
    assert "rising or falling" in page.one(id="answer").text and "model other" in drawn_words(
        page.all("figure")[0]
    )
    assert MARK in page.one(id="answer").text
    models = page.one(id="d1-models")
    assert [MARK in row.text for row in models.one("tbody").all("tr")] == [False, True]
    assert [drawn_words(figure).count(MARK) for figure in models.all("figure")] == [1, 1, 1]


def test_a_fit_that_converged_but_misses_the_data_is_marked_too(stored, draw):
    folder = draw(stored(verdict={"level": "unreliable"}), "r0")
    answer = read_page(folder / "report.html").one(id="answer")
    assert "gives no answer" in answer.text
    assert "UNRELIABLE FIT" in drawn_words(answer.all("figure")[0])


def test_what_changed_marks_earlier_results_that_had_not_converged(stored, draw):
    before = json.loads((stored() / "summary.json").read_bytes())
    before |= {"converged": False, "re": before["re"] | {"median": 0.77, "low": 0.5, "high": 0.9}}
    cell = {"start": "2018-01-01", "end": "2018-12-31", "measure": "cases"}
    forecast = {"observed": [1848, 1848], "median": 1500, "low": 1200, "high": 1800}
    changes = {
        "earlier": "history/1",
        "before": before | {"trend": None},
        "also_changed": [],
        "counts": [cell | {"change": "added", "before": None, "after": [1848, 1848]}],
        "forecast": [cell | forecast | {"inside": False}],
    }
    folder = draw(stored(changes=changes), "changed_r0", "changed_forecast")
    page = read_page(folder / "report.html")
    for words in (
        "1 count added. Re went from 0.77 (0.50 to 0.90) " + MARK,
        "held 0 of 1 new count",
    ):
        assert words in page.one(id="answer").text
    numbers, tested, _ = page.one(id="changes").all("table")
    assert [MARK in row.text for row in numbers.one("tbody").all("tr")] == [True, False]
    assert MARK in tested.text and "1,500 1,200 to 1,800" in tested.text
    assert [MARK in drawn_words(f) for f in page.one(id="changes").all("figure")] == [True, True]
