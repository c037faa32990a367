"""Footnotes to periods, which is where a table often admits that its last year is not over."""

import re

from tbfit.errors import InputError
from tbfit.tables.entries import CORRECT_IT
from tbfit.tables.opening.grid import Grid
from tbfit.tables.periods.parse import split_time, without_remark
from tbfit.tables.words import fold, tidy

_MARK = re.compile(r"[*†‡§#¹²³]+")
_PART_YEAR = re.compile(
    r"\b(part|partial|incomplete|to date|ytd|half|so far|\w+ (months?|quarters?|weeks))\b"
)
_UP_TO = re.compile(r"\b(up ?to|till|until|through|only|as (on|of|at))\b")


def period_footnotes(grid: Grid, labels: list[tuple[int, int, str]], footer: str) -> list[str]:
    """Notes that quote the footnotes to these (row, column, text). A part-year stops the run."""
    lines = {m[0]: line for line in footer.splitlines() if (m := _MARK.match(line))}
    notes: dict[str, None] = {}
    for row, column, text in labels:
        period, remark = without_remark(text)
        when = split_time(period)[0]
        mark = _MARK.search(text)
        line = remark or (lines.get(mark[0], "") if mark else "")
        if not line or not when.years:
            continue
        told = split_time(_MARK.sub("", line))[0]
        years = {*told.years, *(day.year for day in told.days)}
        is_range = len(told.months) > 1
        in_same_year = told.within_year and years <= set(when.years)
        cut_short = in_same_year and (is_range or bool(_UP_TO.search(fold(line))))
        whole = is_range and told.months[0] == told.months[-1] % 12 + 1
        if not when.within_year and not whole and (cut_short or _PART_YEAR.search(fold(line))):
            cause = f'"{tidy(text)}" seems to be only part of a year: "{line[:100]}"'
            fix = f'The cell should give the months, as in "2024 (January to June)". {CORRECT_IT}'
            raise InputError(grid.place(row, column), cause, fix)
        kind = "remark on" if remark else "footnote to"
        notes[f'The {kind} {tidy(period)} says: "{line[:200]}".'] = None
    return list(notes)
