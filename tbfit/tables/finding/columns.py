"""What each column of a table is for."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.finding.layout import Layout, numbers_months
from tbfit.tables.measures.names import NUMBER, UNNAMED, is_whole, kind_of, named_in
from tbfit.tables.opening.cells import is_missing, is_number
from tbfit.tables.opening.grid import Grid, letter
from tbfit.tables.periods.parse import (
    NO_TIME,
    TimeLabel,
    calendar_marks,
    cell_time,
    read_time,
    split_time,
    without_remark,
)
from tbfit.tables.sources import dhis2

# A column's part is judged from this many of its distinct cells.
SAMPLE_CELLS = 100
# Under such a header even numbers are labels. "HIV" is more likely to head a count.
_LABEL = (w.REGION | w.CODE | w.STRATUM | {"name", "of"}) - {"hiv"}
_CALENDAR_WORDS = w.TIME | {"fiscal", "financial", "ethiopian", "e", "c"}
# With one of these, a header such as "Cases this month" is that of counts and not of periods.
_OF_COUNTS = w.AVERAGE | {"per", "this", "last"}
_SO_FAR = re.compile(r"\b(so far|to date|ytd)\b")
_INTERVAL = re.compile(r"[(\[][\d., ]+(?:[-–;]|to)[\d., ]+[)\]]")  # as beside a rate
_LETTERED_MONTH = re.compile(r"[Mm][_ ]?(\d\d?)")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `role` is time, value, region, code, indicator, stratum or ignored. DHIS2's exports also have
    "added", for groups that are always added up, and "deleted", which marks rows to leave out.
    The roles "text" and "indicator code" last only until `_with_labels` settles them.
    """

    index: int
    role: str
    # The header's text in each of its rows, from the top.
    levels: tuple[str, ...]
    # The distinct cells that are not missing.
    cells: tuple[str, ...]
    # For a column of values: the time in its header, and the header's other parts.
    when: TimeLabel = NO_TIME
    parts: tuple[str, ...] = ()

    @property
    def header(self) -> str:
        return " ".join(self.levels)

    @property
    def name(self) -> str:
        return " ".join(self.parts) or UNNAMED


def find_columns(grid: Grid, layout: Layout) -> list[Column]:
    width = max(len(grid.rows[i]) for i in layout.header + layout.body)
    seen: list[dict[str, None]] = [{} for _ in range(width)]
    for i in layout.body:
        for cells, cell in zip(seen, grid.rows[i], strict=False):
            cells[cell] = None
    headers = _headers(grid, layout, width)
    known = dhis2.roles([" ".join(levels) for levels in headers])
    columns: list[Column] = []
    for i, levels in enumerate(headers):
        column = Column(i, "", levels, tuple(cell for cell in seen[i] if not is_missing(cell)))
        leading = all(other.role == "ignored" for other in columns)
        columns.append(replace(column, role=known.get(i) or _role(column, leading)))
    _check_alignment(grid, layout, columns)
    return _with_labels(_with_header_times(_with_years(columns)))


def _headers(grid: Grid, layout: Layout, width: int) -> list[tuple[str, ...]]:
    """Give the headings over each column, from the top."""
    rows = [[w.tidy(grid.cell(i, c)) for c in range(width)] for i in layout.header]
    if _has_unheaded_row_numbers(grid, layout, width):
        rows = [["", *row[:-1]] for row in rows]
    rows[-1] = _without_lone_remarks(_with_months_spelt_out(rows[-1]))
    # A merged cell holds its text only at its left, so upper headings spread to the right.
    as_written = [row.copy() for row in rows]
    for depth, row in enumerate(rows[:-1]):
        for c in range(1, width):
            new_group = any(above[c] for above in as_written[:depth])
            if not row[c] and not new_group and rows[-1][c] and rows[-1][c - 1]:
                row[c] = row[c - 1]
    return [tuple(dict.fromkeys(filter(None, levels))) for levels in zip(*rows, strict=True)]


def _has_unheaded_row_numbers(grid: Grid, layout: Layout, width: int) -> bool:
    """R writes row numbers without a header over them, which leaves the header one cell short."""
    header = grid.rows[layout.header[-1]]
    first_cells = [grid.cell(i, 0) for i in layout.body[:3]]
    if first_cells != ["1", "2", "3"] or len(header) != width - 1:
        return False
    return w.words(header[0]) != ["no"] and bool(grid.cell(layout.body[0], width - 1))


def _with_months_spelt_out(header: list[str]) -> list[str]:
    """Turn the headings 1 to 12, or M1 to M12, into "month 1" to "month 12"."""
    if numbers_months(header):
        header = [f"month {cell}" if cell.isdecimal() else cell for cell in header]
    months = {}
    for column, cell in enumerate(header):
        if lettered := _LETTERED_MONTH.fullmatch(cell):
            months[column] = int(lettered[1])
    if set(months.values()) != set(range(1, 13)):
        return header
    return [f"month {months[c]}" if c in months else cell for c, cell in enumerate(header)]


def _without_lone_remarks(header: list[str]) -> list[str]:
    """A remark on one year, unlike "(Male)" beside "(Female)", does not name a series."""
    periods, remarks = zip(*map(without_remark, header), strict=True)
    cells = []
    for cell, period, remark in zip(header, periods, remarks, strict=True):
        alone = periods.count(period) == remarks.count(remark) == 1
        is_only_a_remark = remark and alone and not (named_in(remark) or kind_of(remark))
        cells.append(period if is_only_a_remark else cell)
    return cells


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) >= len(flags) > 0


def _role(column: Column, leading: bool) -> str:
    """Judge a column by itself. It is `leading` if all those to its left are ignored."""
    header = column.header
    said = w.words(header)
    cells = list(islice((cell for cell in column.cells if not w.is_total(cell)), SAMPLE_CELLS))
    if not cells and not said:
        return "ignored"
    numeric = _mostly([is_number(cell) for cell in cells])
    dated = any(split_time(level)[0].is_time for level in column.levels[-1:])
    # Numbers under "Month 1" are counts, whatever is written between.
    dated = dated or (numeric and any(read_time(level).within_year for level in column.levels))
    if _mostly([cell_time(header, cell).is_time for cell in cells]) and not (dated and numeric):
        headed = (w.TIME | w.START | w.END) & set(said) and not _OF_COUNTS & set(said)
        # Under any other header, W1 may be a ward and May a name.
        yearless = not any(read_time(cell).has_year for cell in cells)
        short = all(re.fullmatch(r"(?i)[hstw]\W?\d+", cell.strip()) for cell in cells)
        labelled = bool(said) and yearless and (short or bool(_LABEL & set(said) - {"of"}))
        if headed or not (numeric or labelled):
            return "ignored" if w.STAMP & set(said) or "lastupdated" in said else "time"
    if said and not dated and not named_in(header):
        if w.REMARK & set(said):
            return "ignored"
        if said[-1] in w.CODE or said[0] == "iso":
            return "indicator code" if w.INDICATOR & set(said) else "code"
        if _LABEL.issuperset(said):
            return "text"
    # Further to the right, "No." or "N" heads the counts.
    serial = w.SERIAL.issuperset(said) and (leading or not NUMBER.issuperset(said))
    if numeric and serial and _counts_up(cells):
        return "ignored"
    if cells and all(_INTERVAL.fullmatch(cell.strip()) for cell in cells):
        return "ignored"
    if said == ["population"] and cells and not any(c.isdecimal() for c in "".join(cells)):
        return "text"
    return "value" if numeric or not cells or dated or is_whole(header) else "text"


def _counts_up(cells: list[str]) -> bool:
    """Serial numbers may skip rows that were taken out, or begin again in each block."""
    numbers = [int(text) for cell in cells if (text := cell.strip(". ")).isdecimal()]
    return bool(numbers) and min(numbers) <= 1 and max(numbers) <= 2 * len(numbers) + SAMPLE_CELLS


def _check_alignment(grid: Grid, layout: Layout, columns: list[Column]) -> None:
    """An unquoted 1,259 moves the rest of its row one column to the right."""
    if not grid.separator:
        return
    headed = max(column.index for column in columns if column.levels)
    stated = max(len(grid.rows[i]) for i in layout.header)
    shortest = min(len(grid.rows[i]) for i in layout.body)
    for i in layout.body:
        row = grid.rows[i]
        extra = [cell for cell in row[headed + 1 :] if cell.strip()]
        overlong = len(row) > stated == shortest > headed and not extra
        shifted = overlong and any(len(c) == 3 and c.isdecimal() for c in row[1:])
        if (len(row) > stated and any(map(is_number, extra))) or shifted:
            fix = f'If a number in it has "{grid.separator}" inside, take that out.'
            raise InputError(grid.place(i), "the row has more cells than the header", fix)


def _with_years(columns: list[Column]) -> list[Column]:
    """Years under a blank or unknown header, if nothing else gives the time."""
    timed = (c.role == "time" and any(read_time(x).has_year for x in c.cells) for c in columns)
    if any(timed) or sum(split_time(c.header)[0].has_year for c in columns) > 1:
        return columns
    if any(c.role == "time" and not w.MONTH & set(w.words(c.header)) for c in columns):
        return columns
    for column in columns:
        years = [read_time(cell).has_year for cell in column.cells[:SAMPLE_CELLS]]
        if column.role == "value" and not named_in(column.header) and _mostly(years):
            return [replace(c, role="time") if c is column else c for c in columns]
    return columns


def _with_header_times(columns: list[Column]) -> list[Column]:
    """Split each header into time and name. Rows come first: "Population 2007" is only a name."""
    in_rows = [
        cell_time(c.header, cell) for c in columns if c.role == "time" for cell in c.cells[:20]
    ]
    has_year = any(when.has_year for when in in_rows)
    within_year = any(when.within_year for when in in_rows)
    values = [column for column in columns if column.role == "value"]
    split = {}
    for column in values:
        when = NO_TIME
        parts = []
        for level in column.levels:
            own, rest = split_time(level)
            taken = (own.has_year and has_year) or (own.within_year and within_year)
            # The cases of "2021, so far" are not those of 2021.
            unfinished = not own.within_year and _SO_FAR.search(" ".join(w.words(column.header)))
            if own.is_time and not taken and not unfinished:
                when = own.joined(when)
                if rest:
                    parts.append(" ".join(rest))
            elif _names_calendar(level):
                when = when.joined(calendar_marks(level))
            else:
                parts.append(level)
        if not column.levels and len(values) > 1:
            parts = [f"column {letter(column.index)}"]
        split[column.index] = replace(column, when=when, parts=tuple(parts))
    # A heading over all the columns tells none of them apart.
    tops = {column.parts[0] if len(column.parts) > 1 else "" for column in split.values()}
    top = tops.pop() if len(tops) == 1 else ""
    if top and not kind_of(top) and any(named_in(c.parts[-1]) for c in split.values()):
        split = {i: replace(c, parts=c.parts[1:]) for i, c in split.items()}
    return [split.get(column.index, column) for column in columns]


def _names_calendar(heading: str) -> bool:
    """Whether a heading only says what kind of period lies under it. A lone "C" does not."""
    said = set(w.words(heading))
    return said <= _CALENDAR_WORDS and said not in ({"e"}, {"c"})


def _with_labels(columns: list[Column]) -> list[Column]:
    values = [column for column in columns if column.role == "value"]
    measured = any(is_whole(column.name) for column in values)
    columns = [
        replace(c, role=_label_role(c, measured)) if c.role == "text" else c for c in columns
    ]
    roles = {column.role for column in columns}
    if "region" not in roles:
        # The rows of a table with periods across are regions, unless their header says otherwise.
        wide = "time" not in roles
        for column in columns:
            said = set(w.words(column.header))
            unnamed = column.role == "stratum" and not said & (w.STRATUM | w.DISEASE)
            coded = column.role == "code" and said & (w.REGION | {"iso", "orgunitid"})
            if coded or (unnamed and (wide or said <= {"name"})):
                columns = [replace(c, role="region") if c is column else c for c in columns]
                break
    coded_role = "ignored" if "indicator" in roles else "indicator"
    return [replace(c, role=coded_role) if c.role == "indicator code" else c for c in columns]


def _label_role(column: Column, measured: bool) -> str:
    """Give the role of a column of text. `measured` says that some header names a measure."""
    said = set(w.words(column.header))
    cells = column.cells[:SAMPLE_CELLS]
    if said & w.REGION and not said & (w.STRATUM - {"group"} | {"level", "birth"}):
        return "region"
    naming = [bool(named_in(cell) or kind_of(cell)) for cell in cells]
    if said & w.INDICATOR and not said & w.STRATUM:
        # Where the headers name the measures and these labels do not, they only sort the rows.
        return "indicator" if any(naming) or not measured else "stratum"
    if not measured and (_mostly(naming) or any(map(is_whole, cells))):
        return "indicator"
    if any(kind_of(cell) == "rate" for cell in cells) and said & (w.UNIT | {"type", "statistic"}):
        return "indicator"
    return "stratum"
