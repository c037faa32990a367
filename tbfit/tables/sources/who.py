"""The country files of WHO's Global Tuberculosis Programme."""

import re
from collections import defaultdict
from functools import lru_cache, partial

from tbfit.errors import InputError
from tbfit.tables.entries import CORRECT_IT, Entry, Extract, Region, SourceTable, added, read_cell
from tbfit.tables.measures.names import check_is_count
from tbfit.tables.opening.cells import decimal_mark, is_number
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import ReadOptions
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
    "cohort": [("newrel_coh",)],
    "recovered": [("newrel_succ",)],
    "deaths": [("newrel_died",)],
    "population": [("e_pop_num",)],
    "estimated_incidence": [("e_inc_num",)],
    "estimated_incidence_low": [("e_inc_num_lo",)],
    "estimated_incidence_high": [("e_inc_num_hi",)],
    "estimated_mortality": [("e_mort_num",)],
    "estimated_mortality_low": [("e_mort_num_lo",)],
    "estimated_mortality_high": [("e_mort_num_hi",)],
}
KNOWN = {name for sums in COLUMNS.values() for names in sums for name in names}
RATE = re.compile(r"_100k|_prct|_pct|_tsr$|^c_cdr|^cfr")

ColumnSums = dict[str, list[list[int]]]


def _name(cell: str) -> str:
    return re.sub(r"[ .-]", "_", fold(cell)).replace("iso_2", "iso2").replace("iso_3", "iso3")


def header_row(grid: Grid) -> int | None:
    """Where the header is, if this is one of WHO's files."""
    for row, cells in enumerate(grid.rows[:TITLE_ROWS]):
        names = set(map(_name, cells))
        is_whos = names & KNOWN or names >= {"g_whoregion", "iso_numeric"}
        if "year" in names and names & {"country", "iso3"} and is_whos:
            return row
    return None


def read(grid: Grid, top: int, options: ReadOptions) -> SourceTable:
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
    plan = _plan(grid, header, options)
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
        load = partial(_country, grid, header, own, plan, decimal)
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


def _plan(grid: Grid, header: list[str], options: ReadOptions) -> ColumnSums:
    plan = {
        measure: [[header.index(n) for n in names] for names in sums if set(names) <= set(header)]
        for measure, sums in COLUMNS.items()
    }
    for measure, wanted in options.columns.items():
        chosen = pick(wanted, [[name] for name in header])
        for name in (header[i] for i in chosen):
            kind = "rate" if RATE.search(name) else "estimate" if name.startswith("e_") else ""
            check_is_count(grid.place(), measure, name, kind)
        plan[measure] = [chosen] if chosen else []
    return {measure: sums for measure, sums in plan.items() if sums}


def _country(
    grid: Grid, header: list[str], rows: list[int], plan: ColumnSums, decimal: str
) -> Extract:
    entries, notes = [], []
    used: dict[tuple[str, str], list[int]] = defaultdict(list)
    halves: dict[str, list[int]] = defaultdict(list)
    year_column = header.index("year")
    for row in rows:
        year = _year(grid.cell(row, year_column))
        if year is None or any(grid.rows[row][len(header) :]):
            cause = "the row has no year, or its cells do not line up with the header"
            raise InputError(grid.place(row), cause, CORRECT_IT)
        for measure, sums in plan.items():
            for columns in sums:
                parts = [
                    Entry(measure, months(year), *amount, grid, row, column)
                    for column in columns
                    if (amount := read_cell(grid, row, column, measure, decimal))
                ]
                if len(parts) == len(columns):
                    entries.append(added(parts) if parts[1:] else parts[0])
                    if sums[1:]:
                        used[measure, " + ".join(header[i] for i in columns)].append(year)
                    break
                if parts:
                    halves[measure].append(year)
                    break
    for measure in plan:
        spans = sorted((min(y), max(y), name) for (m, name), y in used.items() if m == measure)
        if len(spans) > 1:
            told = "; ".join(f"{name} from {first} to {last}" for first, last, name in spans)
            notes.append(f"WHO's definition of {measure} changes over the years: {told}.")
    for measure, years in halves.items():
        notes.append(
            f"Left out of {measure}, as only some of the columns that add up to it are filled: "
            f"{listed(years, '')}."
        )
    return Extract(entries, notes)
