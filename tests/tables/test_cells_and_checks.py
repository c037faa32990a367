import pytest

from tbfit.errors import InputError
from tbfit.tables.counts import Counts, StoredCounts
from tbfit.tables.options import ReadOptions
from tbfit.tables.read import read_counts


def with_cell(cell):
    return f"Year\tCases\tDeaths // 2019\t{cell}\t1"


@pytest.mark.parametrize(
    "cell",
    [
        "1259",
        "1,259",
        "1 259",
        "1\xa0259",
        "1'259",
        "1259.0",
        "1.259,00",
        "1,259.00",
        "1259,0",
        "1259*",
        "1,259†",
        "1259¹",
        "1259 [2]",
        "1259 (a)",
        "1259b",
        "'1259",
        "+1259",
        "1.259E+03",
        "１２５９",
        "١٢٥٩",
        "1259 (80.5%)",
    ],
)
def test_a_count_may_be_written_in_many_ways(desk, cell):
    assert desk.values(with_cell(cell))["cases"] == [1259]


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "-", "–", "..", "…", "#N/A"])
def test_a_blank_is_missing_and_never_zero(desk, cell):
    assert desk.values(with_cell(cell)) == {"deaths": [1]}


def test_a_dash_is_zero_only_on_request(desk):
    assert desk.values(with_cell("-"), dash_is_zero=True)["cases"] == [0]


@pytest.mark.parametrize(("cell", "bounds"), [("<5", [0, 4]), ("≤ 5", [0, 5]), ("1-4", [1, 4])])
def test_a_censored_cell_keeps_its_bounds(desk, cell, bounds):
    assert desk.counts(with_cell(cell)).table.loc[0, ["value", "upper"]].tolist() == bounds


@pytest.mark.parametrize(
    "cell", ["-3", "12.5", "12,5", "12%", "many", ">5", "1e99", "#REF!", "1.259"]
)
def test_what_is_no_count_is_refused_with_its_cell(desk, cell):
    assert f'row 2, column B: "{cell}"' in desk.refusal(with_cell(cell))


def test_a_point_groups_thousands_where_the_table_or_the_user_says_so(desk):
    assert desk.values(with_cell("1.259"), decimal="comma")["cases"] == [1259]
    assert desk.values("Year;Cases;Rate // 2019;1.259;8,5")["cases"] == [1259]
    assert "whole number" in desk.refusal("Year;Cases;Rate // 2019;1.259;8.5")
    book = desk.workbook({"TB": [["Year", "Cases"], [2019, 1.259], [2020, 980]]})
    assert "whole number" in desk.refusal(book)


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("Year,Cases // 2017,9 // 2019,9", "No count of cases is given for 2018"),
        ("Year,Cases // 2018,300 // 2019,3000", "jumps suddenly in 2019"),
        ("Year,Cases,Deaths // 2019,5,9", "deaths exceeds that of cases in 2019"),
        ("Year,Cases // 2018,5 // 2019,6 // Total,12", "(11 against 12)"),
        ("Year,Q1,Q2,Q3,Q4,Total // 2019,1,1,1,1,5", "2019 (4 against 5)"),
        ("Year,Male,Female,Total // 2018,1,2,3 // 2019,2,2,5", "2019 (4 against 5)"),
        ("Year,Cases,Beds // 2019,5,9", 'Not read: "Beds"'),
    ],
)
def test_an_oddity_is_noted(desk, table, note):
    assert note in desk.notes(table)


def test_small_counts_and_half_years_are_no_jumps(desk):
    assert not desk.notes("Year,Cases // 2017,1 // 2018,6 // 2019,0")
    assert not desk.notes("Period,Cases // 2018,4000 // 2019Q1,1000")


def test_a_fault_in_one_region_leaves_the_others_as_they_were(desk):
    before = desk.regions("Zone,Year,Cases // B,2019,5 // B,2021,6 // A,2019,1 // Total,2019,6")
    after = desk.regions("Zone,Year,Cases // A,2018,x1 // A,2019,2 // B,2019,5 // B,2021,6")
    assert isinstance(after["A"], InputError)
    assert after["B"] == before["B"]


def test_files_are_joined_unless_they_disagree(desk):
    first = "Zone,Year,Cases // A,2019,5"
    found = desk.values(first, "Year,Cases,Deaths // 2019,5,1 // 2020,6,2")
    assert found == {"cases": [5, 6], "deaths": [1, 2]}
    assert "twice" in desk.refusal(first, "Zone,Year,Cases // a,2019,6")


def test_counts_survive_json(desk):
    counts = desk.counts("Zone,Year,Cases,Population // ሰላሌ,2019,<5,1431305.25 // ሰላሌ,2021,9,")
    again = Counts.from_stored(StoredCounts.model_validate_json(counts.stored().model_dump_json()))
    assert again == counts
    assert again.table.equals(counts.table)


def test_the_quarters_of_a_year_under_way_are_not_called_unread(tmp_path):
    quarters = ["2019Q1", "2019Q2", "2019Q3", "2019Q4", "2020Q1"]
    path = tmp_path / "quarters.csv"
    path.write_text("Quarter,Cases,Population\n" + "".join(f"{q},50,90000\n" for q in quarters))
    counts = read_counts([path], ReadOptions(yearly=True))
    assert len(counts.short.table) == 5
    assert "2020 is left out" in " ".join(counts.notes)
    assert "Not read" not in " ".join(counts.notes)
