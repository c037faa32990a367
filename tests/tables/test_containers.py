import csv
import io
import random
import zipfile
from datetime import datetime

import openpyxl
import pytest

from tbfit.tables.opening import grid

PRINTED = {
    "cases": [1259, 1288, 1575, 1645, 1326, 1848],
    "resistant": [8, 12, 17, 17, 22, 25],
    "recovered": [1248, 1275, 1554, 1621, 1294, 1809],
    "deaths": [3, 2, 4, 7, 10, 14],
}


def as_text(rows, separator=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    return out.getvalue()


@pytest.fixture
def north_shoa(data):
    header, *rows = csv.reader((data / "north_shoa.csv").read_text().splitlines())
    return [header, *([int(cell) for cell in row] for row in rows)]


@pytest.fixture
def mended(data):
    return {"corrections": data / "north_shoa_corrections.csv"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_north_shoa_reads_alike_in_every_text_form(desk, north_shoa, mended, encoding):
    for separator in ",;\t|":
        for line_end in ("\n", "\r\n", "\r"):
            content = as_text(north_shoa, separator, line_end).encode(encoding)
            assert desk.values(content, **mended) == PRINTED


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_north_shoa_reads_alike_in_every_workbook(desk, north_shoa, mended, ending):
    book = desk.workbook({"About": [["Written in", 2021]], "TB": north_shoa}, ending)
    assert desk.values(book, **mended) == PRINTED
    assert desk.values(book.read_bytes(), **mended) == PRINTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("ሰሜን ሸዋ", "utf-8"),
        ("ሰሜን ሸዋ", "utf-16-le"),
        ("Ya’aa Gullallee", "cp1252"),
        ("São Tomé", "cp1252"),
        ("São Tomé", "mac_roman"),
        ("Ñuñoa y Peñalolén", "cp850"),
        ("Новосибирская область", "cp1251"),
    ],
)
def test_names_survive_in_any_script(desk, name, encoding):
    assert desk.counts(f"Zone,Year,Cases\n{name},2019,5\n".encode(encoding)).region == name


def test_a_stray_byte_does_not_spoil_the_names_in_utf8(desk):
    assert desk.counts("Zone,Year,Cases\nሰላሌ,2019,5\n".encode() + b"\x93end\x94").region == "ሰላሌ"


def test_an_encoding_may_be_given_and_is_then_held_to(desk):
    content = "Zone,Year,Cases\nŁódź,2019,5\n".encode("cp1250")
    assert desk.counts(content, encoding="cp1250").region == "Łódź"
    assert "row 2" in desk.refusal(content, encoding="utf-8")


def test_of_two_sheets_with_tables_one_must_be_chosen(desk):
    book = desk.workbook({name: [["Year", "Cases"], [2019, n]] for name, n in (("A", 1), ("B", 2))})
    assert "--sheet" in desk.refusal(book)
    assert desk.values(book, sheet="b") == {"cases": [2]}


def test_merged_cells_and_real_dates_are_read(desk):
    book = openpyxl.Workbook()
    for row in (
        [None, "Quarterly report"],
        [None, "Zone", "Quarter", "Tuberculosis"],
        [None, None, None, "Cases", "Deaths"],
        [None, "Selale", datetime(2019, 1, 1), 30, 1],
        [None, None, datetime(2019, 4, 1), 40, 2],
    ):
        book.active.append(row)
    for cells in ("B1:E1", "B2:B3", "C2:C3", "D2:E2", "B4:B5"):
        book.active.merge_cells(cells)
    book.save(path := desk.folder / "merged.xlsx")
    assert desk.values(path, region="Selale") == {"cases": [30, 40], "deaths": [1, 2]}
    assert desk.spans(path)[1] == "2019-04-01 2019-06-30"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "empty"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
        (b"<!DOCTYPE html><p>Please log in", "web page"),
        (bytes(range(256)), "not a table"),
    ],
)
def test_what_is_no_table_is_refused(desk, content, said):
    assert said in desk.refusal(content)


def test_a_missing_file_or_a_folder_is_refused(desk):
    desk.save("", "cases.csv")
    assert 'Did you mean "cases.csv"' in desk.refusal(desk.folder / "case.csv")
    assert str(desk.folder) in desk.refusal(desk.folder)


def test_files_over_the_limits_are_refused(desk, monkeypatch):
    assert "10,000,000 cells" in desk.refusal(b"1,2,3,4,5\n" * 2_000_001)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path := desk.folder / "far.xlsx")
    assert "10,000,000 cells" in desk.refusal(path)
    monkeypatch.setattr(grid, "MOST_BYTES", 100_000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    assert "unpacked" in desk.refusal(path)
    assert "over the limit" in desk.refusal(b" " * 200_000)


def random_table(rng):
    """Rows in a random layout, and the {(region, year, measure): count} that they hold."""
    regions = rng.sample(["Fiche", "Ya'a Gulale", "Kuyu, town", "ደገም", "Wárá"], rng.randint(1, 4))
    first = rng.randint(1990, 2015)
    years = list(range(first, first + rng.randint(2, 6)))
    names = {
        "cases": rng.choice(["Cases", "TB CASES", "notified_cases", "Infected"]),
        "deaths": rng.choice(["Deaths", "No. died", "tb deaths"]),
    }
    group, blank = rng.choice(["", ",", " ", "'"]), rng.choice(["", "NA", "-"])
    truth, cell = {}, {}
    for n, key in enumerate((r, y, m) for r in regions for y in years for m in names):
        count = rng.choice([rng.randint(0, 99), rng.randint(1985, 2025), rng.randint(0, 10**7)])
        cell[key] = blank
        if key[1] == first or n % 2 == 0 or rng.random() < 0.8:
            truth[key] = count
            cell[key] = f"{count:,}".replace(",", group) + rng.choice(["", "", "", "*"])
    pairs = [(m, y) for m in names for y in years]
    head, body = rng.choice(
        [
            (
                [["Zone", "Year", *names.values()]],
                [[r, y, *(cell[r, y, m] for m in names)] for r in regions for y in years],
            ),
            (
                [["Year", "Indicator", "District", "Value"]],
                [[y, names[m], r, text] for (r, y, m), text in cell.items()],
            ),
            (
                [["Woreda", "Measure", *years]],
                [[r, names[m], *(cell[r, y, m] for y in years)] for r in regions for m in names],
            ),
            (
                [["Region", *(f"{names[m]} {y}" for m, y in pairs)]],
                [[r, *(cell[r, y, m] for m, y in pairs)] for r in regions],
            ),
            (
                [
                    ["", *(names[m] if y == first else "" for m, y in pairs)],
                    ["Region", *(y for _, y in pairs)],
                ],
                [[r, *(cell[r, y, m] for m, y in pairs)] for r in regions],
            ),
        ]
    )
    rng.shuffle(body)
    if rng.random() < 0.3:
        head = [["", *row] for row in head[:-1]] + [["No.", *head[-1]]]
        body = [[n, *row] for n, row in enumerate(body, 1)]
    title = rng.choice([[], [["Tuberculosis; yearly report, 2020"]], [["Health office"], []]])
    footer = rng.choice([[], [[], ["Source: registers, 2021"]], [["* provisional"]]])
    return title + head + body + footer, truth


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_in_random_dialects_are_read_back(desk, seed):
    rng = random.Random(seed)
    for _ in range(30):
        rows, truth = random_table(rng)
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        text = as_text(rows, rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"]), quoting)
        content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]))
        found = desk.regions(desk.workbook({"TB": rows}) if rng.random() < 0.1 else content)
        assert not any(isinstance(counts, Exception) for counts in found.values()), (found, text)
        read = {
            (region, row.start.year, row.measure): row.value
            for region, counts in found.items()
            for row in counts.table.itertuples()
        }
        assert read == truth, text
