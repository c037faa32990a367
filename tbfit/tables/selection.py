"""Finding the columns and rows that a user names."""

from collections.abc import Callable, Mapping, Sequence

from tbfit.errors import InputError, suggest
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import option_name
from tbfit.tables.words import fold, key, tidy


def pick(wanted: str, choices: Sequence[Sequence[str]]) -> list[int]:
    """The choices that `wanted` names, which are several for A+B. Each has its spellings."""
    if found := matches(wanted, choices):
        return found if len(found) == 1 else []
    # A label may hold a + itself, as in PTB+ or 65+, so each + is tried as the first that joins.
    for cut in (i for i, sign in enumerate(wanted) if sign == "+"):
        first = matches(wanted[:cut], choices)
        if len(first) == 1 and (rest := pick(wanted[cut + 1 :], choices)):
            return list(dict.fromkeys(first + rest))
    return []


def matches(wanted: str, choices: Sequence[Sequence[str]]) -> list[int]:
    """The closest matches: a first spelling before any other, and an exact one before a loose."""
    first_spellings = [names[:1] for names in choices]
    for spellings in (first_spellings, choices):
        for normalise in (tidy, fold, key):
            name = normalise(wanted)
            found = [i for i, names in enumerate(spellings) if name in map(normalise, names)]
            if name and found:
                return found
    return []


def column_headed(grid: Grid, headers: Sequence[str], header: str, option: str) -> int:
    """Find the one column with this header. `option` says where the user has typed it."""
    found = matches(header, [[name] for name in headers])
    if len(found) != 1:
        cause = f'{option} names "{header}", and no single column has that header'
        raise InputError(grid.place(), cause, suggest(header, filter(None, headers)))
    return found[0]


def keep_rows(
    grid: Grid,
    headers: Sequence[str],
    rows: list[int],
    where: Mapping[str, str],
    label: Callable[[int, int], str],
) -> tuple[list[int], dict[int, int]]:
    """The rows that `where` keeps, and for each of its columns the number of groups kept."""
    groups = {}
    for header, wanted in where.items():
        column = column_headed(grid, headers, header, option_name("where"))
        values = list({fold(label(r, column)): tidy(label(r, column)) for r in rows}.values())
        kept = {fold(values[i]) for i in pick(wanted, [[value] for value in values])}
        if not kept:
            cause = f'no row has "{wanted}" under "{headers[column]}"'
            fix = "Check its spelling." if grid.private else suggest(wanted, filter(None, values))
            raise InputError(grid.place(), cause, fix)
        rows = [row for row in rows if fold(label(row, column)) in kept]
        groups[column] = len(kept)
    return rows, groups
