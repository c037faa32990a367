"""Whether the mark in 1.234 or 1,234 groups thousands or begins a fraction."""

import re
from typing import NamedTuple

from tbfit.tables.advice import Proposal, propose
from tbfit.tables.finding.table import Table
from tbfit.tables.opening.cells import bare, decimal_mark
from tbfit.tables.opening.grid import StoredFraction

_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class DecimalMarks(NamedTuple):
    """How a column's numbers are read. `doubt` is the mark whose meaning nothing has shown."""

    decimal: str
    doubt: str = ""
    # Whether it is still safe to read that mark as grouping thousands, with a note.
    likely: bool = True

    def is_doubtful(self, cell: str) -> bool:
        if not self.doubt or self.doubt not in cell or isinstance(cell, StoredFraction):
            return False
        return bool(_DOUBTFUL.fullmatch(bare(cell)))

    def proposals(self) -> tuple[Proposal, Proposal]:
        thousands, fraction = ("comma", "point") if self.doubt == "." else ("point", "comma")
        return (
            propose(f'If "{self.doubt}" groups thousands', decimal=thousands),
            propose("If it begins a fraction", decimal=fraction),
        )


def decimal_marks(table: Table) -> dict[int, DecimalMarks]:
    """By the option, else by what each column shows, else by what the whole table shows."""
    values = table.with_role("value")
    shown = {c.index: table.options.decimal or decimal_mark(c.cells) for c in values}
    overall = set(shown.values()) - {None}
    default = overall.pop() if len(overall) == 1 else None
    marked = [cell for c in values for cell in c.cells if not cell.isdecimal()]
    semicolons = table.grid.separator == ";"
    if any(map(DecimalMarks("comma", ".").is_doubtful, marked)):
        # Whole hundreds beside 1.234, and no plain thousands, show a grouping point.
        digits = {len(cell) for c in values for cell in c.cells if cell.isdecimal()}
        unknown = DecimalMarks("comma", ".", semicolons or max(digits, default=0) == 3)
    else:
        unknown = DecimalMarks("point", "," if semicolons else "")
    marks = {}
    for index, own in shown.items():
        mark = own or default
        marks[index] = DecimalMarks(mark) if mark else unknown
    return marks
