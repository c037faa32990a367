import pytest

HEADER = "row,column,old,new,reason"
TABLE = "Year,Cases // 2019,1200 // 2020,135"


def test_north_shoa_as_printed_stops_at_its_doubled_year(desk, data):
    assert "row 6: 2016 appears twice (also in row 5)" in desk.refusal(data / "north_shoa.csv")


def test_north_shoa_is_mended_with_reasons_and_its_2014_is_noted(desk, data):
    counts = desk.counts(data / "north_shoa.csv", corrections=data / "north_shoa_corrections.csv")
    assert sorted({day.year for day in counts.table.start}) == list(range(2013, 2019))
    assert [(line["row"], line["new"]) for line in counts.corrections] == [
        ("6", "2017"),
        ("7", "2018"),
    ]
    assert all(line["reason"] for line in counts.corrections)
    assert ["2014 (1,289 against 1,288)" in note for note in counts.notes] == [True]


def test_north_shoa_can_be_read_without_2016(desk, data):
    found = desk.values(data / "north_shoa.csv", corrections=data / "north_shoa_without_2016.csv")
    assert found["cases"] == [1259, 1288, 1575, 1848]


def test_corrections_survive_new_rows_and_a_spreadsheet(desk):
    table = 'Month;Cases; // 01/01/2019;"1,200"; // 01/01/2020;135; // 01/01/2021;140;'
    lines = (
        "Row;Column;Old;New;Reason;; \r\n2;cases;1200;120;typo\r\n3;A;Jan-20;2018-01-01;é\r\n;;;;"
    )
    found = desk.values(table, corrections=desk.save(lines.encode("cp1252")))
    assert found == {"cases": [135, 120, 140]}
    book = desk.workbook({"Fixes": [HEADER.split(","), [2, "Cases", 1200, None, "unknown"]]})
    assert desk.values(TABLE, corrections=book) == {"cases": [135]}


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (f"{HEADER} // 2,Cases,1300,120,typo", 'holds "1200", not "1300"'),
        (f"{HEADER} // 2,Cases,1200,120,", "no reason"),
        (f"{HEADER} // 99,Cases,1200,120,typo", "no row 99"),
        (f"{HEADER} // two,Cases,1200,120,typo", "not a row number"),
        (f"{HEADER} // 2,Kases,1200,120,typo", 'no header "Kases"'),
        (f"{HEADER} // 2,Cases,1200,120,typo // 2,B,1200,12,typo", "already corrected"),
        (f"{HEADER},file // 2,Cases,1200,120,typo,other.csv", "which file"),
        ("row,column,new,reason // 2,Cases,120,typo", 'no column "old"'),
        ("format_version,cell // 2,B2", "newer tbfit"),
    ],
)
def test_a_wrong_or_stale_correction_stops_the_run(desk, lines, said):
    assert said in desk.refusal(TABLE, corrections=desk.save(lines))


def test_a_region_carries_only_its_own_corrections(desk):
    table = desk.save("Zone,2019,2020 // A,1,2 // B,3,4 // C,5,6 // C,5,6")
    raw = table.read_bytes()
    lines = desk.save(f"{HEADER} // 2,2020,2,7,recount // 5,Zone,C,leave out row,pasted twice")
    found = desk.regions(table, corrections=lines)
    assert [[line["row"] for line in c.corrections] for c in found.values()] == [["2"], [], ["5"]]
    assert table.read_bytes() == raw
