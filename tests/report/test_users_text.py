"""Names, titles and reasons stay text in pages, figures and tables."""

import pandas as pd
import pytest

from tbfit.files import write_csv
from tbfit.results import read_table
from tests.report.pages import downloaded, drawn_words, read_page

pytestmark = pytest.mark.xdist_group("default_run")
# A formula, mathtext that would not parse, HTML, the end of an attribute, and Amharic.
TEXT = '=1 $x^$ "><mark a="&lt;"> ሸዋ'


@pytest.fixture(scope="module")
def folder(stored, draw):
    correction = {"row": "2", "column": TEXT, "old": TEXT, "new": TEXT, "reason": f"Why {TEXT}"}
    folder = stored(
        title=TEXT,
        notes=[f"Note {TEXT}"],
        counts={"corrections": [correction]},
        model_file={"title": f"Model {TEXT}", "about": TEXT, "source": TEXT},
        inputs=[{"file": f"File {TEXT}", "sha256": "0"}],
    )
    for file in folder.glob("tables/*.csv"):
        table = read_table(file)
        for column in {"title", "about", "source"} & set(table):
            table[column] = TEXT
        write_csv(file, table)
    return draw(folder)


def test_a_fits_page_shows_it_as_written(folder):
    page = read_page(folder / "report.html")
    assert not page.all("mark") and TEXT in page.one("h1").text
    assert all(f"{kind} {TEXT}" in page.text for kind in ("Why", "Note", "Model", "File"))
    assert any(TEXT in image["alt"] for image in page.all("img"))


def test_figures_show_it_as_written(folder):
    figures = read_page(folder / "report.html").one(id="scenarios").all("figure")
    counts = [drawn_words(figure).count(TEXT) for figure in figures]
    assert counts[0] > 2 and min(counts) >= 1  # in the key too, and in every heading


def test_downloads_hold_no_formula_and_keep_negative_numbers(folder):
    rows = downloaded(read_page(folder / "report.html"), "scenarios.csv")
    assert {row["title"] for row in rows} == {f"'{TEXT}"}
    assert pd.to_numeric([row["median"] for row in rows]).min() < 0


def test_the_main_report_shows_it_as_written(folder, overview):
    other = {"variant": "other"}
    fits = [{"region": TEXT, "problem": TEXT}, other | {"region": "B", "problem": f"Why {TEXT}"}]
    page = overview(folder.parents[1], fits, TEXT, name=f"../{TEXT}")
    assert not page.all("mark") and page.one("h1").text == TEXT and f"Why {TEXT}" in page.text
    assert drawn_words(page.one(id="d1-variants").all("figure")[0]).count(TEXT) == 2
    assert downloaded(page, "summary.csv")[0]["region"] == f"'{TEXT}"
