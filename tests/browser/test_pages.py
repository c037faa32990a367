"""The pages in headless Chromium. Screenshots and printouts go to build/screenshots/."""

import io
import re
from pathlib import Path

import pytest
from PIL import Image

from tbfit.files import write_bytes

SHOTS = Path(__file__).parents[2] / "build/screenshots"
STUDIES = ("papers", "profiles", "backtests", "calibration")
KINDS = ("main", "fit", "regions", "region", "districts", "bureau", *STUDIES)
WIDTHS = {"desktop": 1200, "phone": 360}
A4_TEXT_WIDTH = 688  # pixels within the printed page's margins
TALLEST_SHOT = 16_000
FOLDED = "document.querySelectorAll('details:not([open])').length"


@pytest.mark.parametrize("screen", WIDTHS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_page_loads_by_itself_without_errors_and_fits_the_screen(browser, pages, kind, screen):
    browser.open(pages[kind], WIDTHS[screen])
    height = min(browser.run("document.documentElement.scrollHeight"), TALLEST_SHOT)
    write_bytes(SHOTS / f"{kind}_{screen}.png", browser.screenshot(height=height))
    browser.unfold()
    assert browser.run("document.documentElement.scrollWidth") <= WIDTHS[screen]
    widths = browser.run("[...document.images].map((image) => image.naturalWidth)")
    assert widths and all(widths)
    asked = [each["request"]["url"] for each in browser.seen("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [pages[kind].as_uri()]
    assert browser.errors() == [] and browser.run("window.ran") is None


def test_the_answer_is_on_a_phones_first_screen(browser, pages):
    browser.open(pages["main"], WIDTHS["phone"])
    assert browser.run("document.querySelector('.card').getBoundingClientRect().bottom") < 740


def test_the_answer_makes_a_small_picture(browser, pages):
    """docs/result.png is a copy of it."""
    browser.open(pages["main"], 928)
    top, bottom = browser.run("""[
        document.querySelector("#answer h2").getBoundingClientRect().top - 12,
        document.querySelector("#answer figcaption").getBoundingClientRect().top]""")
    picture = Image.open(io.BytesIO(browser.screenshot(top, bottom - top, scale=1.5)))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(small := io.BytesIO(), "png")
    write_bytes(SHOTS / "result.png", small.getvalue())
    assert picture.height < picture.width and len(small.getvalue()) < 200_000


def test_the_examples_maps_make_a_small_picture(browser, bureau):
    """docs/districts.png is a copy of it."""
    browser.open(bureau, 928)
    box = browser.run("document.querySelector('#answer .figures').getBoundingClientRect().toJSON()")
    picture = Image.open(io.BytesIO(browser.screenshot(box["top"], box["height"] + 10)))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(small := io.BytesIO(), "png")
    write_bytes(SHOTS / "districts.png", small.getvalue())
    assert picture.height < picture.width and len(small.getvalue()) < 200_000


def test_a_click_on_a_heading_sorts_the_regions_and_another_reverses_them(browser, pages):
    browser.open(pages["regions"])
    names = "[...document.querySelectorAll('.sortable a')].map((a) => a.text.slice(0, 3))"
    for order in (["Bor", "ሰሜን", "Ars"], ["Ars", "ሰሜን", "Bor"]):
        browser.click(".sortable th:nth-child(2) button")  # cases
        assert browser.run(names) == order


def test_400_districts_can_be_searched_sorted_and_printed(browser, pages):
    browser.open(pages["districts"], WIDTHS["phone"])
    shown = "[...document.querySelectorAll('.searchable tbody tr:not([hidden])')]"
    assert browser.run(f"{shown}.length") == 400
    browser.click(".searchable th:nth-child(3) button")
    rates = browser.run(f"{shown}.map((row) => +row.cells[2].dataset.value)")
    assert rates == sorted(rates) and rates[0] < rates[-1]
    write_bytes(SHOTS / "districts.pdf", printed := browser.pdf())
    assert len(re.findall(rb"/Type /Page\b", printed)) <= 30
    browser.click(".search input")
    browser.call("Input.insertText", text="warra 12")
    assert browser.run(f"{shown}.length") == 10 and browser.errors() == []


def test_a_regions_link_opens_its_page(browser, pages):
    browser.open(pages["regions"])
    browser.events.clear()
    browser.click(".sortable tr:last-child a")
    browser.wait_for("Page.loadEventFired")
    assert "ሰሜን ሸዋ" in browser.run("document.title")


def test_a_table_downloads(browser, pages, tmp_path):
    browser.open(pages["fit"])
    browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
    browser.click("a[download='counts.csv']")
    browser.wait_for("Page.downloadProgress", state="completed")
    assert "2013-01-01,2013-12-31,cases,1259" in (tmp_path / "counts.csv").read_text("utf-8-sig")


def test_printing_unfolds_the_details_and_folds_them_again(browser, pages):
    browser.open(pages["main"])
    folded = browser.run(FOLDED)
    browser.run(f"addEventListener('beforeprint', () => (window.folded = {FOLDED}))")
    write_bytes(SHOTS / "main.pdf", printed := browser.pdf())
    assert browser.run("window.folded") < folded == browser.run(FOLDED)
    assert 8 <= len(re.findall(rb"/Type /Page\b", printed)) <= 20


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_runs_off_the_printed_page(browser, pages, kind):
    browser.open(pages[kind], A4_TEXT_WIDTH)
    browser.unfold()
    browser.call("Emulation.setEmulatedMedia", media="print")
    width = browser.run("document.documentElement.scrollWidth")
    browser.call("Emulation.setEmulatedMedia", media="")
    assert width <= A4_TEXT_WIDTH
