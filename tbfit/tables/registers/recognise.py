"""Telling a register from a table of counts, whose messages and regions would quote its cells."""

from collections import Counter
from itertools import pairwise

from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.finding.layout import HEAD_ROWS
from tbfit.tables.measures.names import NUMBER, UNNAMED, is_whole, measure_of, named_in
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import FileOptions, option_name
from tbfit.tables.periods.parse import cell_time, read_time, split_time
from tbfit.tables.selection import matches

PEEK_ROWS = 50
# Dates of reports are evenly spaced. So many dates at uneven steps are those of patients.
FEWEST_UNEVEN_DATES = 10
EVEN_SHARE = 0.7

# Only a list of people has one of these columns.
_IDENTIFYING = w.vocabulary("""
    patient paciente pasien surname dob birth nascimento nacimiento naissance lahir mrn phone
    telephone mobile telefone address endereço dirección adresse alamat
""")
_PERSONAL = _IDENTIFYING | w.vocabulary(
    "name record sex gender age nome sexo idade nama umur outcome id"
)
_NOTIFIED = w.vocabulary("notified notification registered registration diagnosis diagnosed")
_NOT_NOTIFIED = w.vocabulary("birth born dob nasc death died outcome end completion")


def header_row(grid: Grid, options: FileOptions) -> int | None:
    """Find the header of a register that the options ask to count."""
    if not options.count_rows or read_time(options.count_rows).is_time:
        return None
    for top, row in enumerate(grid.rows[:HEAD_ROWS]):
        if matches(options.count_rows, [[cell] for cell in row]):
            return top
    return None


def unasked_register(grid: Grid) -> AdvisedError | None:
    """Give the refusal for a grid that looks like a register, by its headers or by its dates."""
    for top, headers in enumerate(grid.rows[:PEEK_ROWS]):
        filled = [header for header in headers if header.strip()]
        if len(filled) < 3:
            continue
        if any(map(str.isdecimal, filled)) or any(read_time(cell).is_time for cell in filled):
            # The rows of data have begun. If they have no header, none of them may be shown.
            is_first = not any(len([*filter(None, row)]) > 2 for row in grid.rows[:top])
            if is_first and any(_has_uneven_dates(grid, top, c, "") for c in range(len(headers))):
                return _refusal(grid, top, [])
            return None
        if _holds_counts(headers):
            return None
        if dated := _patients_dates(grid, top):
            return _refusal(grid, top, dated)
    return None


def refuse_unasked(grid: Grid) -> None:
    """Stop at a register that is about to be read as a table of counts."""
    if refusal := unasked_register(grid):
        raise refusal


def _holds_counts(headers: list[str]) -> bool:
    for column, header in enumerate(headers):
        said = set(w.words(header))
        is_cases = is_whole(header) and measure_of(header) == "cases"
        if is_cases and not said & {"date", "notified", "diagnosed", "notification"}:
            return True
        if column > 0 and said and said <= NUMBER | {UNNAMED, "total"}:
            return True
    return False


def _patients_dates(grid: Grid, top: int) -> list[str]:
    """Give the headers of the columns of time, if the rows under them are patients."""
    headers = grid.rows[top]
    said = {word for header in headers for word in w.words(header)}
    below = range(top + 1, min(top + PEEK_ROWS, len(grid.rows)))
    with_days, with_years = [], []
    for column, header in enumerate(headers):
        whens = [cell_time(header, grid.cell(row, column)) for row in below]
        if len({day.day for when in whens for day in when.days}) > 2:
            with_days.append(column)
        elif w.TIME & set(w.words(header)) and any(when.has_year for when in whens):
            with_years.append(column)
    has_measure = any(named_in(header) for header in headers)
    has_periods = bool(with_years) or any(split_time(header)[0].is_time for header in headers)
    uneven = any(_has_uneven_dates(grid, top, column, headers[column]) for column in with_days)
    if with_days and ((said & _PERSONAL and said & w.DATE) or (uneven and not has_periods)):
        return [headers[column] for column in with_days]
    if (said & _IDENTIFYING and not has_measure) or (uneven and said & _PERSONAL):
        return [headers[column] for column in with_days + with_years]
    return []


def _has_uneven_dates(grid: Grid, top: int, column: int, header: str) -> bool:
    below = range(top + 1, min(top + PEEK_ROWS, len(grid.rows)))
    days = {day for row in below for day in cell_time(header, grid.cell(row, column)).days}
    if len(days) < FEWEST_UNEVEN_DATES:
        return False
    # Which number is the day may be unknown, so the dates are even if they are so in either order.
    day_first = sorted((day.year, day.month, day.day) for day in days)
    month_first = sorted((day.year, day.day, day.month) for day in days)
    return not _are_even(day_first) and not _are_even(month_first)


def _are_even(dates: list[tuple[int, int, int]]) -> bool:
    """Whether most steps from one date to the next are of whole months, or of one length."""
    steps = Counter[int]()
    for (_, month, day), (_, next_month, next_day) in pairwise(dates):
        if month == next_month:
            steps[next_day - day] += 1
        elif next_day == day or min(day, next_day) >= 28:
            steps[0] += 1
    return not steps or max(steps.values()) >= EVEN_SHARE * steps.total()


def _refusal(grid: Grid, top: int, dated: list[str]) -> AdvisedError:
    usable = [w.tidy(header) for header in dated if not _NOT_NOTIFIED & set(w.words(header))]
    usable.sort(key=lambda header: not _NOTIFIED & set(w.words(header)))
    proposals = [propose(f'To count them by "{header}"', count_rows=header) for header in usable]
    cause = "this looks like a register, with a row for each patient"
    fix = f"Give the date of notification a header, and name it with {option_name('count_rows')}."
    return AdvisedError(grid.place(top), cause, "" if usable else fix, *proposals)
