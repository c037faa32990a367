import pytest

from tbfit.tables.options import ReadOptions


def test_counts_go_to_standard_output_and_notes_to_standard_error(desk, tbfit):
    status, out, err = tbfit("read", desk.save("Zone,Year,Cases // ደገም,2019,<5 // =A1,2019,7"))
    assert status == 0
    assert out.splitlines() == [
        "region,start,end,measure,value",
        "ደገም,2019-01-01,2019-12-31,cases,<5",
        "'=A1,2019-01-01,2019-12-31,cases,7",
    ]
    assert "censored" in err


def test_the_output_reads_back_as_itself(desk, tbfit):
    table = desk.save("Period,Cases,Deaths // 2019S1,<5,1 // 2019S2,9,0 // 2020,20,")
    _, out, _ = tbfit("read", table, "--yearly")
    assert tbfit("read", desk.save(out))[1] == out


def test_a_faulty_region_fails_the_command_after_the_others_are_shown(desk, tbfit):
    status, out, err = tbfit("read", desk.save("Zone,2019,2020 // A,1,-2 // B,3,4"))
    assert (status, out.count("\nB,"), "row 2, column C" in err) == (2, 2, True)


def test_regions_that_miss_their_total_are_noted(desk, tbfit):
    _, _, err = tbfit("read", desk.save("Zone,2019,2020 // A,1,2 // B,3,4 // Total,4,7"))
    assert "2020 (6 against 7)" in err


@pytest.mark.parametrize(
    "option", ["--column=cases", "--calendar=julian", "--encoding=zip", "--year-starts=13"]
)
def test_a_wrong_option_is_bad_input(desk, tbfit, option):
    status, _, err = tbfit("read", desk.save("Year,Cases // 2019,1"), option)
    assert (status, err.startswith(option.partition("=")[0])) == (2, True)


def test_numbers_in_a_config_are_taken_as_text():
    options = ReadOptions(region=406, sheet=2019, where={"Year": 2019}, columns={"cases": 7})
    assert (options.region, options.sheet, options.where) == ("406", "2019", {"Year": "2019"})
