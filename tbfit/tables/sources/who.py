"""The country files of WHO's Global Tuberculosis Programme."""

import re
from collections import defaultdict
from functools import lru_cache, partial
from pathlib import PurePath

from tbfit.errors import InputError
from tbfit.tables.entries import (
    CORRECT_IT,
    Entry,
    Extract,
    Region,
    SourceTable,
    added,
    is_count,
    read_cell,
)
from tbfit.tables.measures.names import check_is_count
from tbfit.tables.opening.cells import decimal_mark, is_number
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import Wanted, option
from tbfit.tables.periods.spans import months
from tbfit.tables.selection import keep_rows, pick
from tbfit.tables.words import fold, is_total, listed, tidy

# WHO's estimates begin here; earlier notifications follow changing case definitions.
COMPARABLE_SINCE = 2000
# A user may have typed a title above the download.
TITLE_ROWS = 10

# For each measure, the sums of columns that have held it. The first that a row fills is taken.
COLUMNS: dict[str, list[tuple[str, ...]]] = {
    "cases": [("c_newinc",), ("tot_newrel",)],
    "resistant": [("conf_rr_nfqr", "conf_rr_fqr"), ("conf_rrmdr",), ("conf_mdr",)],
    "cohort": [("newrel_coh",), ("nrr_tx_coh",)],
    "recovered": [("newrel_succ",), ("nrr_tx_succ",)],
    "deaths": [("newrel_died",), ("nrr_tx_died_after_tx",), ("nrr_tx_died",)],
    "population": [("e_pop_num",)],
    "estimated_incidence": [("e_inc_num",)],
    "estimated_incidence_low": [("e_inc_num_lo",)],
    "estimated_incidence_high": [("e_inc_num_hi",)],
    "estimated_mortality": [("e_mort_num",)],
    "estimated_mortality_low": [("e_mort_num_lo",)],
    "estimated_mortality_high": [("e_mort_num_hi",)],
    "prevalence": [("prev",)],
    "prevalence_low": [("prev_lo",)],
    "prevalence_high": [("prev_hi",)],
}
# These are read only for a model that has such a measure.
FURTHER: dict[str, list[tuple[str, ...]]] = {
    "children": [("newrel_m014", "newrel_f014")],
    "age_known": [("newrel_m014", "newrel_f014", "newrel_m15plus", "newrel_f15plus")],
    "hiv_positive": [("newrel_hivpos",), ("hivtest_pos",)],
    "hiv_tested": [("newrel_hivtest",), ("hivtest",)],
    "foreign_born": [("notif_foreign",)],
    "tested": [("rdst_new", "rdst_ret", "rdst_unk"), ("rdst_new", "rdst_ret"), ("rdst_new",)],
    # The foreign-born include retreated patients, whom c_newinc leaves out.
    "all_notified": [
        ("c_newinc", "ret_nrel"),
        ("c_newinc", "ret_taf", "ret_tad", "ret_oth"),
        ("c_newinc", "ret_taf", "ret_tad"),
        ("c_newinc",),
    ],
}
# The file of resistance surveillance, with its names before and from the release of 2026.
SURVEILLANCE: dict[str, list[tuple[str, ...]]] = {
    "tested": [
        ("r_rlt_new", "r_rlt_ret"),
        ("r_rlt_dst_new", "r_rlt_dst_ret"),
        ("r_rlt_new",),
        ("r_rlt_dst_new",),
    ],
    "tested_new": [("r_rlt_new",), ("r_rlt_dst_new",)],
    "tested_retreated": [("r_rlt_ret",), ("r_rlt_dst_ret",)],
    "resistant": [("rr_new", "rr_ret"), ("rr_dst_new", "rr_dst_ret")],
    "resistant_new": [("rr_new",), ("rr_dst_new",)],
    "resistant_retreated": [("rr_ret",), ("rr_dst_ret",)],
}
# Countries often leave the smaller parts of these blank, and the rest is then taken alone.
MAY_LACK_PARTS = ("all_notified", "tested")
# Sums that begin with such a column are read up to this year. The file of surveillance takes over.
LAST_YEARS = {"rdst_new": 2016}
# In WHO's table of prevalence surveys, the rows for all forms, both sexes, all ages and all areas.
WHOLE_SURVEY = {"case_type": "a", "sex": "a", "age_group": "all", "area_type": "a"}
IDENTITY = ("country", "iso2", "iso3", "iso_numeric", "g_whoregion", "year")
KNOWN = {name for sums in COLUMNS.values() for names in sums for name in names}
RATE = re.compile(r"_100k|_prct|_pct|_tsr$|^c_cdr|^cfr")

ColumnSums = dict[str, list[list[int]]]


def _name(cell: str) -> str:
    return re.sub(r"[ .-]", "_", fold(cell)).replace("iso_2", "iso2").replace("iso_3", "iso3")


def header_row(grid: Grid) -> int | None:
    """Where the header is, if this is one of WHO's files."""
    for row, cells in enumerate(grid.rows[:TITLE_ROWS]):
        names = set(map(_name, cells))
        is_whos = (
            names & KNOWN
            or names >= {"iso3", "iso_numeric"}
            or names >= {"g_whoregion", "iso_numeric"}
        )
        is_whos = is_whos and "m_01" not in names  # the provisional months are a plain table
        if "year" in names and names & {"country", "iso3"} and is_whos:
            return row
    return None


def read(grid: Grid, top: int, options: Wanted, joined: bool = False) -> SourceTable:
    if options.calendar == "ethiopian" or options.year_starts or options.year_ends:
        fix = "Remove the options for the calendar and the fiscal year."
        raise InputError(grid.place(), "WHO's files hold Gregorian calendar years", fix)
    header = [_name(cell) for cell in grid.rows[top]]
    at = {name: i for i, name in enumerate(header)}
    rows = [i for i in range(top + 1, len(grid.rows)) if any(grid.rows[i])]
    rows = [i for i in rows if _year(grid.cell(i, at["year"])) or _holds_counts(grid.rows[i])]
    if not rows:
        raise InputError(grid.place(), "there are no rows under the header", "Download it again.")
    if grid.separator and len(grid.rows[rows[-1]]) < len(header) == len(grid.rows[rows[0]]):
        raise InputError(grid.place(rows[-1]), "the file breaks off here", "Download it again.")
    years = [year for i in rows if (year := _year(grid.cell(i, at["year"])))]
    rows, _ = keep_rows(grid, header, rows, options.where, grid.cell)
    plan = _plan(grid, header, options, joined)
    if "prevalence" in plan:
        whole = {at[name]: value for name, value in WHOLE_SURVEY.items() if name in at}
        rows = [i for i in rows if all(grid.cell(i, c).strip() == v for c, v in whole.items())]
    if not rows:
        raise InputError(grid.place(), "no row covers all forms, ages and areas", "Check the file.")
    if not plan and not (joined or options.columns):
        others = [name for name in header if name not in IDENTITY]
        cause = f"none of the columns of this WHO file is one that tbfit knows: {listed(others)}"
        raise InputError(
            grid.place(top),
            cause,
            f"Name one that holds counts with {option(columns={'MEASURE': 'HEADER'})}.",
        )
    notes = _about_file(grid, header, rows, plan)
    if options.add_up or options.year:
        notes.append("The options for adding up and for the year are not used on WHO's files.")
    decimal = options.decimal or decimal_mark(grid.rows[rows[0]] + grid.rows[rows[-1]]) or "point"

    countries = defaultdict(list)
    for i in rows:
        countries[grid.cell(i, at.get("iso3", at.get("country", 0))).strip()].append(i)
    regions = []
    for own in countries.values():
        name, code, iso2 = (
            tidy(grid.cell(own[-1], at[column])) if column in at else ""
            for column in ("country", "iso3", "iso2")
        )
        aliases = (code, iso2, name.partition(" (")[0])
        load = partial(_country, grid, header, own, plan, decimal, notes)
        regions.append(Region(name or code, own, load, code, aliases))
    return SourceTable(
        grid, regions, [[name] for name in header], COMPARABLE_SINCE, edition=max(years, default=0)
    )


def _holds_counts(row: list[str]) -> bool:
    """False for what a user may have added: a total, a remark, units or the header again."""
    return sum(map(is_number, row)) > 1 and not any(map(is_total, row))


@lru_cache(maxsize=1024)
def _year(cell: str) -> int | None:
    found = re.fullmatch(r"\s*((?:19|20)\d\d)([.,]0+)?\s*", cell)
    return int(found[1]) if found else None


def _present(columns: dict[str, list[tuple[str, ...]]], header: list[str]) -> ColumnSums:
    """Give the sums whose columns are all in this file, for the measures that have any."""
    plan: ColumnSums = defaultdict(list)
    for measure, sums in columns.items():
        for names in sums:
            if set(names) <= set(header):
                plan[measure].append([header.index(name) for name in names])
    return dict(plan)


def _plan(grid: Grid, header: list[str], options: Wanted, joined: bool) -> ColumnSums:
    further = {
        measure: [*SURVEILLANCE.get(measure, []), *FURTHER.get(measure, [])]
        for measure in SURVEILLANCE | FURTHER
        if measure in options.measures and measure not in COLUMNS
    }
    plan = _present(COLUMNS | further, header)
    if not plan.keys() & COLUMNS.keys() and (joined or not options.columns):
        # The notifications count resistant patients otherwise, and are preferred.
        unread = {"resistant"} if joined else set()
        plan |= {m: sums for m, sums in _present(SURVEILLANCE, header).items() if m not in unread}
    for measure, wanted in options.columns.items():
        chosen = pick(wanted, [[name] for name in header])
        for name in (header[i] for i in chosen):
            check_is_count(grid.place(), measure, name, _kind_of(name))
        plan[measure] = [chosen] if chosen else []
    return {measure: sums for measure, sums in plan.items() if sums}


def _kind_of(name: str) -> str:
    """Say what a column holds by WHO's way of naming: "rate", "estimate", or "" for counts."""
    if RATE.search(name):
        return "rate"
    return "estimate" if name.startswith("e_") else ""


def _about_file(grid: Grid, header: list[str], rows: list[int], plan: ColumnSums) -> list[str]:
    """Which columns are read, and which series stop while the file goes on."""
    read = [header[column] for sums in plan.values() for columns in sums for column in columns]
    name = PurePath(grid.file).name
    notes = [
        f"Of {name}, only these columns are read: {listed(dict.fromkeys(read), '')}."
        if read
        else f"{name} has no column that tbfit knows, and is not read."
    ]
    year_column = header.index("year")
    newest_first = sorted(
        ((_year(grid.cell(row, year_column)) or 0, row) for row in rows), reverse=True
    )
    newest_year, _ = newest_first[0]
    for measure, sums in plan.items():
        columns = [column for columns in sums for column in columns]
        filled_years = (
            year for year, row in newest_first if any(is_number(grid.cell(row, c)) for c in columns)
        )
        last = next(filled_years, 0)
        is_superseded = header[columns[0]] in LAST_YEARS
        if 0 < last < newest_year and is_count(measure) and not is_superseded:
            notes.append(
                f"The columns of {measure} stop in {last}, while {name} goes on to {newest_year}. "
                "WHO may have renamed them."
            )
    return notes


def _country(
    grid: Grid,
    header: list[str],
    rows: list[int],
    plan: ColumnSums,
    decimal: str,
    file_notes: list[str],
) -> Extract:
    """Read one country's rows. Each measure is the first of its sums that a row fills."""
    entries: list[Entry] = []
    notes = list(file_notes)
    if not plan:
        return Extract(entries, notes)
    used: dict[tuple[str, str], list[int]] = defaultdict(list)
    incomplete: dict[str, list[int]] = defaultdict(list)
    year_column = header.index("year")
    for row in rows:
        year = _year(grid.cell(row, year_column))
        if year is None or any(grid.rows[row][len(header) :]):
            cause = "the row has no year, or its cells do not line up with the header"
            raise InputError(grid.place(row), cause, CORRECT_IT)
        for measure, sums in plan.items():
            for columns in sums:
                if year > LAST_YEARS.get(header[columns[0]], year):
                    continue
                parts = [
                    Entry(measure, months(year), *amount, grid, row, column)
                    for column in columns
                    if (amount := read_cell(grid, row, column, measure, decimal))
                ]
                if measure == "foreign_born" and parts and not parts[0].value:
                    break  # dozens of countries write zero where they do not record it
                if len(parts) == len(columns):
                    entries.append(added(parts) if len(parts) > 1 else parts[0])
                    if len(sums) > 1 and measure not in MAY_LACK_PARTS:
                        used[measure, " + ".join(header[i] for i in columns)].append(year)
                    break
                if parts and measure not in MAY_LACK_PARTS:
                    incomplete[measure].append(year)
                    break
    for measure in plan:
        spans = sorted((min(y), max(y), name) for (m, name), y in used.items() if m == measure)
        if len(spans) > 1:
            told = "; ".join(f"{name} from {first} to {last}" for first, last, name in spans)
            notes.append(f"WHO's definition of {measure} changes over the years: {told}.")
    for measure, years in incomplete.items():
        notes.append(
            f"Left out of {measure}, as only some of the columns that add up to it are filled: "
            f"{listed(years, '')}."
        )
    return Extract(entries, notes)
