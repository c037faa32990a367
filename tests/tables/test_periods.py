import calendar

import pytest

MONTHS = list(calendar.month_abbr[1:])
FISCAL_MONTHS = "Hamle Nehase Meskerem Tikimt Hidar Tahsas Tir Yekatit Megabit Miazia Ginbot Sene"
ONES = ",".join("1" * 12)


def column(labels, header="Period"):
    return " // ".join([f"{header},Cases", *(f'"{label}",1' for label in labels)])


@pytest.mark.parametrize(
    ("label", "span"),
    [
        ("2016", "2016-01-01 2016-12-31"),
        ("2,016", "2016-01-01 2016-12-31"),
        ("2016/17", "2016-07-01 2017-06-30"),
        ("FY 2016–2017", "2016-07-01 2017-06-30"),
        ("1999/00", "1999-07-01 2000-06-30"),
        ("2016/17 Q3", "2017-01-01 2017-03-31"),
        ("2016Q2", "2016-04-01 2016-06-30"),
        ("Q4-16", "2016-10-01 2016-12-31"),
        ("3rd quarter 2016", "2016-07-01 2016-09-30"),
        ("2016S2", "2016-07-01 2016-12-31"),
        ("201602", "2016-02-01 2016-02-29"),
        ("201602B", "2016-03-01 2016-04-30"),
        ("2016-03", "2016-03-01 2016-03-31"),
        ("03/2016", "2016-03-01 2016-03-31"),
        ("2016M03", "2016-03-01 2016-03-31"),
        ("Mar-16", "2016-03-01 2016-03-31"),
        ("Março de 2016", "2016-03-01 2016-03-31"),
        ("2016W1", "2016-01-04 2016-01-10"),
        ("2016April", "2016-04-01 2017-03-31"),
        ("2016July", "2016-07-01 2017-06-30"),
        ("2016Oct", "2016-10-01 2017-09-30"),
        ("2016AprilS2", "2016-10-01 2017-03-31"),
        ("July 2016", "2016-07-01 2016-07-31"),
        ("Jul 2016 - Jun 2017", "2016-07-01 2017-06-30"),
        ("2016 (January to June)", "2016-01-01 2016-06-30"),
        ("2016 (Jan-Sep)*", "2016-01-01 2016-09-30"),
        ("2016-01-01 to 2016-04-15", "2016-01-01 2016-04-15"),
        ("2016 (Jan-Jun 2016)", "2016-01-01 2016-06-30"),
        ("2016 (up to June)", "2016-01-01 2016-06-30"),
        ("2016 (till 15.06.2016)", "2016-01-01 2016-06-15"),
        ("2016 (Jan 1 - Jun 30)", "2016-01-01 2016-06-30"),
        ("Jan 2016 to Jun 2017", "2016-01-01 2017-06-30"),
        ("2016-12-31", "2016-01-01 2016-12-31"),
        ("EFY 2006", "2013-07-08 2014-07-07"),
        ("2006 E.C.", "2013-07-08 2014-07-07"),
        ("2006 ዓ.ም", "2013-07-08 2014-07-07"),
        ("EFY 2006 (2013/14)", "2013-07-08 2014-07-07"),
        ("EFY2006 Q1", "2013-07-08 2013-10-10"),
        # Ethiopia's new year fell on 12 September in 2019 and on 11 September in 2020.
        ("Meskerem 2012", "2019-09-12 2019-10-11"),
        ("መስከረም 2013", "2020-09-11 2020-10-10"),
        ("Hamle 2018", "2026-07-08 2026-08-06"),
        ("Hamle EFY 2019", "2026-07-08 2026-08-06"),
        ("Pagume 2011", "2019-09-06 2019-09-11"),
    ],
)
def test_a_label_covers_its_true_span(desk, label, span):
    assert desk.spans(column([label])) == [span]


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["2016-01-01", "2016-02-01"], "2016-01-01 2016-01-31"),
        (["2016-03-31 00:00:00", "2016-06-30 00:00:00"], "2016-01-01 2016-03-31"),
        (["30/06/2016", "30/06/2017"], "2015-07-01 2016-06-30"),
        (["1/31/2016", "2/29/2016"], "2016-01-01 2016-01-31"),
        (["01.11.2016", "01.12.2016", "01.01.2017", "01.02.2017"], "2016-11-01 2016-11-30"),
        (["1 Jan 2016", "1-Jan-17"], "2016-01-01 2016-12-31"),
        (["42370", "42401"], "2016-01-01 2016-01-31"),
        (["2016-01-04", "2016-01-11"], "2016-01-04 2016-01-10"),
        (["2011-11", "2011-12"], "2011-11-01 2011-11-30"),
        (["2010-11", "2011-12"], "2010-07-01 2011-06-30"),
        (["2016Jul", "2016Oct"], "2016-07-01 2016-07-31"),
    ],
)
def test_the_other_labels_settle_what_one_leaves_open(desk, labels, first):
    assert desk.spans(column(labels))[0] == first


@pytest.mark.parametrize(
    ("table", "options", "span"),
    [
        (column(["01/02/2024", "01/03/2024"]), {"date_order": "dmy"}, "2024-02-01 2024-02-29"),
        (column(["FY2016"]), {"year_starts": "April"}, "2016-04-01 2017-03-31"),
        (column(["FY2016"]), {"year_ends": 9}, "2015-10-01 2016-09-30"),
        (column(["Adoolessa 2012"]), {"calendar": "ethiopian"}, "2020-07-08 2020-08-06"),
    ],
)
def test_an_ambiguous_period_is_refused_until_an_option_settles_it(desk, table, options, span):
    assert "--" + next(iter(options)).replace("_", "-") in desk.refusal(table)
    assert desk.spans(table, **options)[0] == span


@pytest.mark.parametrize("label", ["2016Q5", "2016-13", "201600", "31/02/2016", "2016 (part)"])
def test_an_impossible_period_is_refused_with_its_row(desk, label):
    assert "row 4" in desk.refusal(column(["2014", "2015", label]))


@pytest.mark.parametrize(
    "table",
    [
        f"Year,{','.join(MONTHS)},Total // 2019,{ONES},12",
        f"Year,{','.join(map(str, range(1, 13)))} // 2019,{ONES}",
        f"Zone,{','.join(f'{m} 2019' for m in MONTHS)},Total 2019 // A,{ONES},12",
        "Zone,2019,,,, // ,Q1,Q2,Q3,Q4,Total // A,3,3,3,3,12",
        "Month,2019,2020 // " + " // ".join(f"{m},1," for m in MONTHS) + " // Total,12,0",
        "Year,Month,Cases // " + " // ".join(f"2019,{m},1" for m in range(12, 0, -1)),
        "Year,Quarter,Cases // 2019,I,3 // ,II,3 // ,III,3 // ,IV,3 // ,Total,12",
        "Year,Quarter,Month,Cases // "
        + " // ".join(f"2019,Q{i // 3 + 1},{m},1" for i, m in enumerate(MONTHS)),
        "Period,Cases // 2019S1,6 // 2019Q3,3 // 2019Q4,3 // 2019,12",
        "Start,End,Cases // 2019-01-01,2019-05-10,5 // 2019-05-11,2019-12-31,7",
    ],
)
def test_shorter_periods_add_up_to_one_year(desk, table):
    assert desk.values(table, yearly=True) == {"cases": [12]}
    assert desk.spans(table, yearly=True) == ["2019-01-01 2019-12-31"]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Year,Cases // 2012,12", {"calendar": "ethiopian"}),
        ("Year (E.C.),Cases // 2012,12", {}),
        ("TB cases by year (EFY) // Zone,2012 // A,12", {}),
        ("EFY,Year (G.C.),Cases // 2012,2019/20,12", {}),
        (f"Year,{FISCAL_MONTHS.replace(' ', ',')} // 2012,{ONES}", {}),
        ("EFY,Month,Cases // " + " // ".join(f"2012,{m},1" for m in FISCAL_MONTHS.split()), {}),
        (column([201111, 201112, *range(201201, 201211)]), {"calendar": "ethiopian"}),
        ("Period,Cases // 2012Nov,12", {"calendar": "ethiopian"}),
    ],
)
def test_an_ethiopian_fiscal_year_runs_from_the_eighth_of_july(desk, table, options):
    assert desk.values(table, yearly=True, **options) == {"cases": [12]}
    assert desk.spans(table, yearly=True, **options) == ["2019-07-08 2020-07-07"]


def test_the_calendar_is_never_guessed_from_the_numbers(desk):
    assert desk.spans(column(["201811"])) == ["2018-11-01 2018-11-30"]
    assert "--calendar" in desk.refusal("2013-2014 (2005-2006 E.C.) // Year,Cases // 2013,1")


def test_an_ethiopian_year_that_is_not_over_still_begins_in_hamle(desk):
    assert desk.spans("Year,Hamle,Nehase,Meskerem // 2012,1,1,1")[0] == "2019-07-08 2019-08-06"


def test_ec_in_a_title_may_be_a_province(desk):
    assert "--calendar" in desk.refusal("TB in EC districts // Year,Cases // 2013,1")


def test_months_of_a_split_year_fall_on_either_side_of_new_year(desk):
    table = f"Year,{','.join(MONTHS[3:] + MONTHS[:3])} // 2016/17,{ONES}"
    assert desk.spans(table, yearly=True) == ["2016-04-01 2017-03-31"]


def test_a_year_of_weeks_is_whole(desk):
    table = column(f"2020W{week}" for week in range(1, 54))
    assert desk.spans(table, yearly=True) == ["2019-12-30 2021-01-03"]


def test_an_incomplete_year_is_left_out_with_a_note(desk):
    table = "Year,Q1,Q2,Q3,Q4,Total // 2019,1,2,3,4,10 // 2020,1,2,,,3"
    assert desk.values(table, yearly=True) == {"cases": [10]}
    assert "2020 is left out" in desk.notes(table, yearly=True)
    assert "--no-yearly" in desk.refusal(column(["2020Q1"]), yearly=True)


def test_population_is_not_added_up_and_censored_bounds_are(desk):
    table = "Period,Cases,Population // 2019S1,<5,1000 // 2019S2,7,1000"
    found = desk.counts(table, yearly=True).table
    assert found[["value", "upper"]].values.tolist() == [[7, 11], [1000, 1000]]


def test_a_footnote_that_admits_a_part_year_stops_the_run(desk):
    table = "Year,Cases // 2020,1100 // 2021*,900 // * "
    assert "row 3, column A" in desk.refusal(table + "January to June only")
    assert "as of March 2022" in desk.notes(table + "Provisional, as of March 2022")


def test_overlapping_periods_are_refused(desk):
    assert "overlaps" in desk.refusal(column(["Jan-Jun 2019", "May-Sep 2019"]))


def test_the_note_on_dates_names_their_span(desk):
    table = column(["2016-01-01", "2016-03-01", "2016-05-01"], "Date")
    assert "Each date stands for two months:" in desk.notes(table)
