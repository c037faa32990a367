"""A file's cells as text, before any meaning is given to them, and the limits on their number."""

from dataclasses import dataclass

from tbfit.errors import InputError

# WHO's largest download has 3 MB and 2 million cells, and a large TB register 5 million.
MOST_BYTES = 200_000_000
MOST_CELLS = 10_000_000
SMALLER = "Save only the rows and columns that you need to a new file, and read that."


class StoredFraction(str):
    """A fraction that a workbook holds as a number, so that its point is a decimal point."""


@dataclass(frozen=True)
class Grid:
    """Row i is the one that a spreadsheet shows as row i + 1. Rows may differ in length."""

    file: str
    rows: list[list[str]]
    sheet: str = ""
    separator: str = ""
    guessed_encoding: str = ""
    private: bool = False  # it lists patients, so no cell may be quoted

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        parts = [self.file]
        if self.sheet:
            parts.append(f'sheet "{self.sheet}"')
        if row is not None:
            parts.append(f"row {row + 1}")
        if column is not None:
            parts.append(f"column {letter(column)}")
        return ", ".join(parts)


def letter(column: int) -> str:
    """A spreadsheet's name for a column: A for 0, AA for 26."""
    before, last = divmod(column, 26)
    return (letter(before - 1) if before else "") + chr(ord("A") + last)


def column_number(letters: str) -> int:
    number = 0
    for character in letters:
        number = number * 26 + ord(character) - ord("A") + 1
    return number - 1


def check_bytes(place: str, size: int, what: str = "the file") -> None:
    if size > MOST_BYTES:
        raise InputError(place, f"{what} is over the limit of {MOST_BYTES // 10**6} MB", SMALLER)


def check_cells(place: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(place, f"the table is over the limit of {MOST_CELLS:,} cells", SMALLER)
