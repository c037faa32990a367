"""Advice is safe to paste. `Desk.refusal` also follows that of every other test's refusal."""

import pytest

from tests.tables.conftest import advice_in


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        (
            "Year,Disease,Cases // 2019,Measles,5 // 2019,TB,40 // 2019,Total,45",
            ["--where Disease=TB"],
        ),
        ("Year,Disease,Cases // 2019,Measles,5 // 2019,Malaria,40 // 2019,Total,45", []),
        ("Year,Sex,Cases // 2019,M,5 // 2019,F,4 // 2019,Both,9", ["--where Sex=Both"]),
        ("Year,All MDR,Tested for MDR cases // 2019,4,90", ['--column "resistant=All MDR"']),
        ("Year,PTB+,PTB-,EPTB // 2020,1,2,3", ["--column cases=PTB++PTB-+EPTB"]),
        ("Year,val,upper,lower // 2018,41,52,30", []),
        ("Year,Lost,Tested // 2018,41,52", []),
        ("Year,Cases // 2016,4 // 2016,5 // 2017,6 // 2018,7", []),
        ("Year,Q1,Q2,Q3,Q4 // 2021,50,99,152,200", ["--cumulative", "--no-cumulative"]),
        ("Year,$(x) type,Cases // 2019,A,5 // 2019,B,4", ['--add-up "(x) type"']),
        ("Year,Age,Cases // 2020,0-4,1 // 2020,0-14,3", []),
    ],
)
def test_only_what_works_and_can_be_right_is_suggested(desk, table, advice):
    assert [flags for flags, _ in advice_in(desk.refusal(table))] == advice


SEXES = "Year,Sex,Cases // 2019,M,5 // 2019,F,4"
PATIENTS = "Date notified,Sex,Age // 2020-01-03,F,31 // 2020-01-09,M,45 // 2020-02-21,F,28"


@pytest.mark.parametrize(
    ("table", "options", "key"),
    [
        (SEXES, {}, "where"),
        (SEXES, {"where": {"Age": "5"}}, "where"),
        (SEXES, {"add_up": "Age"}, "add_up"),
        (SEXES, {"count_rows": "Date"}, "count_rows"),
        ("Year,Age,Cases // 2020,0-4,1 // 2020,0-14,3", {"add_up": "Age"}, "where"),
        ("Zone,2019 // A,5 // B,4", {"merge": {"C": []}}, "merge"),
        ("EFY,Cases // 2010,5", {"year_starts": 7}, "year_starts"),
        (PATIENTS, {"count_rows": "Date notified", "columns": {"outcome": "End"}}, "columns"),
        (PATIENTS.replace("notified", "of birth"), {}, "count_rows"),
    ],
)
def test_a_refusal_names_the_config_key_beside_the_flag(desk, table, options, key):
    message = desk.refusal(table, **options)
    assert f"(in the config, {key}" in message
