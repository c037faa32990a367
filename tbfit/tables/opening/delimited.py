"""Text to cells, whatever separates them."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from tbfit.errors import InputError
from tbfit.tables.opening.decode import SAVE_AS_UTF8, decode
from tbfit.tables.opening.grid import Grid, check_cells

# In a tie the earlier wins, since commas also stand inside numbers and names.
SEPARATORS = "\t;|,"
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 200_000


def read_text(content: bytes, place: str, encoding: str | None) -> Grid:
    text, guess = decode(content, place, encoding)
    if re.match(r"\s*(<[!?a-zA-Z]|%PDF|[\[{]\s*[\"{\[])", text):
        cause = "this is a web page, XML, JSON or PDF, not a table"
        raise InputError(place, cause, f"{SAVE_AS_UTF8}, or download it again as CSV.")
    text = text.replace("\r\r\n", "\n")
    # Excel hides this line and drops it on saving, so it must not count as a row.
    if declared := re.match(r'"?sep=([^\r\n"])"?[^\w\r\n]*(\r\n|\r|\n)', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _separator(text[:SAMPLE_CHARACTERS])
    if separator == " " and re.search(r"\S {2,}\S", text):
        # The columns are lined up with spaces, and a single space lies within a cell.
        separator = "\t"
        text = re.sub(r"(?m)^ +", "", text)
        text = re.sub(r" {2,}", "\t", text)
    check_cells(place, text.count(separator) + max(text.count("\n"), text.count("\r")))
    rows = _rows(text, separator, place)
    check_cells(place, len(rows) * max(map(len, rows), default=0))
    return Grid(place, rows, separator=separator, guessed_encoding=guess)


def _rows(text: str, separator: str, place: str) -> list[list[str]]:
    rows: list[list[str]] = []
    end = "\0"
    try:
        # A quotation mark that never closes swallows this last line with the rest of the file.
        lines = io.StringIO(f"{text}\n{end}", newline=None)
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if rows.pop() == [end]:
            return rows
    except csv.Error:
        pass
    cause = "a quotation mark opens and is never closed, or a cell is far too long"
    raise InputError(f"{place}, row {len(rows) + 1}", cause, "Remove the stray mark or text.")


def _separator(sample: str) -> str:
    """The one that cuts most rows to one width. Titles and footers may hold any of them."""

    def score(separator: str) -> int:
        lines = io.StringIO(sample, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            rows = [row for row in islice(reader, SAMPLE_ROWS) if len(row) > 1]
        except csv.Error:
            return 0
        # Cutting at a decimal comma leaves the real separator inside the pieces.
        others = SEPARATORS[: SEPARATORS.index(separator)]
        rows = [row for row in rows if not any(o in "".join(row) for o in others)] or rows[:1]
        widths = Counter(len(row) for row in rows if any(map(_is_bare_number, row)))
        # Cutting any row at all counts for less than one more row of the usual width.
        return 2 * max(widths.values(), default=0) + (1 if rows else 0)

    best = max(SEPARATORS, key=score)
    return best if score(best) else " "


def _is_bare_number(cell: str) -> bool:
    """A date counts as one, since a register may have no other numbers."""
    return bool(re.fullmatch(r"[\s'<]*\d[\d\s.,'/-]*", cell))
