"""Finding the table among titles and footers: which rows are its header, and which its body."""

import re
from dataclasses import dataclass
from itertools import islice, pairwise

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.opening.cells import is_missing, is_number
from tbfit.tables.opening.grid import Grid
from tbfit.tables.periods.parse import read_time, split_time

# The table must begin within this many filled rows; no title block is nearly as long.
HEAD_ROWS = 200
# How many rows are looked at to tell what lies under a header.
PEEK_ROWS = 20
# Years in a header lie close together, unlike counts that happen to look like years.
WIDEST_YEAR_STEP = 10
# A heading over some columns is short; anything longer is a title.
LONGEST_HEADING_WORDS = 8
_CORNER = w.TIME | w.REGION | w.INDICATOR | w.STRATUM | w.SERIAL | w.DISEASE
_RULE = re.compile(r"[-=_+:| ]{3,}")


@dataclass(frozen=True)
class Layout:
    header: list[int]
    body: list[int]
    title: str
    footer: str


def find_table(grid: Grid, timed: bool = True) -> Layout | None:
    """The first table; unless `timed` is False, the first that has periods."""
    filled = [i for i, row in enumerate(grid.rows) if any(map(str.strip, row))]
    head = [i for i in filled[:HEAD_ROWS] if not _is_remark(grid.rows[i], in_body=False)]
    is_data: list[bool] = []
    for n, i in enumerate(head):
        above = grid.rows[head[n - 1]] if n and not is_data[-1] else []
        is_data.append(_is_data(grid.rows[i]) and not _is_time_header(grid.rows[i], above))
    texts: list[int] = []
    for n, i in enumerate(head):
        if not is_data[n]:
            texts.append(i)
            continue
        run = next((k for k in range(n, len(head)) if not is_data[k]), len(head))
        header = _header(grid, texts, head[n:run][:PEEK_ROWS], timed)
        if header:
            return _layout(grid, header, filled)
        texts = []
    return None


def _cells(row: list[str]) -> dict[int, str]:
    return {column: text for column, cell in enumerate(row) if (text := w.tidy(cell))}


def _is_data(row: list[str]) -> bool:
    cells = list(_cells(row).values())
    if any(map(is_number, cells)):
        return len(cells) > 1
    # A row without numbers may be that of a period whose counts are all missing.
    periods = [cell for cell in cells if read_time(cell).has_year]
    return len(cells) > 1 and periods == cells[:1]


def _is_remark(row: list[str], in_body: bool = True) -> bool:
    first = next((cell.strip() for cell in row if cell.strip()), "")
    if _RULE.fullmatch(first) and all(_RULE.fullmatch(c) for c in _cells(row).values()):
        return True
    if not in_body or first[:1].isdecimal():
        return False
    if re.match(r"[*†‡#]+ ?[^\W\d]", first):
        return not any(is_number(cell) and not read_time(cell).has_year for cell in row)
    return re.split(r"[:. ]", w.fold(first))[0] in w.REMARK


def numbers_months(row: list[str]) -> bool:
    """Whether the numbers in a row are 1 to 12, in that order."""
    return [c.strip().lstrip("0") for c in row if is_number(c)] == [str(n) for n in range(1, 13)]


def _is_time_header(row: list[str], above: list[str]) -> bool:
    """Whether the numbers in a row are periods that head columns."""
    numbers = {column: cell for column, cell in _cells(row).items() if is_number(cell)}
    over = [above[column].strip() if column < len(above) else "" for column in numbers]
    if numbers and all(over):
        timed = any(split_time(cell)[0].is_time for cell in over)
        if timed or (len(set(over)) == len(over) and w.TIME & set(w.words(" ".join(over)))):
            return False
    if numbers_months(row):
        return True
    whens = [read_time(cell) for cell in numbers.values()]
    if not whens or not all(when.has_year for when in whens):
        return False
    years = sorted(when.years[0] for when in whens if when.years)
    steps = [after - before for before, after in pairwise(years)]
    return 2 * sum(step > WIDEST_YEAR_STEP for step in steps) <= len(steps)


def _header(grid: Grid, texts: list[int], data: list[int], over_time: bool) -> list[int]:
    """Those of the rows of text that head these rows of data, if they make a table."""
    cells = [(c, cell) for i in data for c, cell in _cells(grid.rows[i]).items()]
    numeric = {column for column, cell in cells if is_number(cell)}
    left = min(column for column, _ in cells)
    for n in reversed(range(len(texts))):
        own = _cells(grid.rows[texts[n]])
        heads = any(not is_missing(own.get(column, "")) for column in numeric)
        if heads and (len(own) > 1 or min(own) > left):
            break
    else:
        return []
    header = [texts[n]]
    for i in reversed(texts[:n]):
        if i != header[0] - 1 or not _is_level(grid.rows[i], grid.rows[header[0]], left):
            break
        header.insert(0, i)
    across = [cell for i in header for cell in _cells(grid.rows[i]).values()]
    if across[0].endswith(":") and len(across) == 2 and len(data) == 1:
        return []
    timed = not over_time or any(split_time(cell)[0].has_year for cell in across)
    timed = timed or any(read_time(cell).has_year for _, cell in cells)
    return header if timed or w.TIME & set(w.words(across[0])) else []


def _is_level(row: list[str], below: list[str], left: int) -> bool:
    """Whether a row just above a header is a part of it, and not a title."""
    cells = _cells(row)
    if any(len(w.words(cell)) > LONGEST_HEADING_WORDS for cell in cells.values()):
        return len(set(cells.values())) > 1 and min(cells) > left
    if min(cells) > left:
        return True
    if len(set(cells.values())) == 1:
        return False
    corner = cells[min(cells)]
    under = _cells(below).get(min(cells), "")
    return under in ("", corner) or _CORNER.issuperset(w.words(corner))


def _layout(grid: Grid, header: list[int], filled: list[int]) -> Layout:
    heads = [_cells(grid.rows[i]) for i in header]
    corner = min(heads[-1])
    below = [i for i in filled if i > header[-1]]
    body = [i for i in below if not _is_remark(grid.rows[i])]
    while body and _is_footer(grid.rows[body[-1]], grid.rows[header[-1]]):
        body.pop()
    footer = [i for i in below if not body or i > body[-1]]
    # Printed tables repeat their header on each page.
    openers = {(min(head), head[min(head)]) for head in heads}
    repeats = {i for i in body if any(grid.cell(i, c).strip() == text for c, text in openers)}
    for i in sorted(repeats):
        cells = _cells(grid.rows[i])
        if cells in heads:
            continue
        repeats.remove(i)
        opens = cells.get(corner) == heads[-1][corner] and not is_number(cells[corner])
        if opens and len(cells) > 1:
            fix = "Put each table on a sheet or in a file of its own."
            raise InputError(grid.place(i), "a second table, with another header, begins here", fix)
    title = _text(grid, [i for i in filled if i < header[0]])
    return Layout(header, [i for i in body if i not in repeats], title, _text(grid, footer))


def _is_footer(row: list[str], header: list[str]) -> bool:
    if not _is_data(row):
        return True
    # A sentence that was cut at its commas: "Reported by the health office, 2019".
    first, *others = _cells(row).values()
    only_years = all(read_time(cell).has_year for cell in others if is_number(cell))
    sentence = len(w.words(first)) > 2 and not read_time(first).is_time
    cut = len(others) + 1 != len(_cells(header)) or any(cell.startswith(" ") for cell in row[1:])
    wide = any(split_time(cell)[0].has_year for cell in header)
    return sentence and only_years and (cut or not wide) and sum(map(is_number, others)) == 1


def _text(grid: Grid, rows: list[int]) -> str:
    lines = (" ".join(_cells(grid.rows[i]).values()) for i in rows)
    return "\n".join(islice(lines, HEAD_ROWS))
