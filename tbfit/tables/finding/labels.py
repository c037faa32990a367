"""The labels of each row: what merged cells leave blank, and the region that a row is about."""

import re
from collections import Counter
from dataclasses import dataclass, field

from tbfit.tables import words as w
from tbfit.tables.finding.columns import Column
from tbfit.tables.opening.cells import is_missing, is_number
from tbfit.tables.opening.grid import Grid

LABEL_ROLES = ("time", "region", "indicator", "stratum")
_AROUND_AVERAGE = w.AVERAGE | w.TIME | w.REGION | w.vocabulary("% of per annual national percent")


@dataclass(frozen=True)
class Labels:
    """Gives the label in a cell, or the one that is carried down to it if it is blank."""

    grid: Grid
    carried: dict[tuple[int, int], str]

    def __call__(self, row: int, column: int) -> str:
        return self.carried.get((row, column)) or self.grid.cell(row, column).strip()


@dataclass
class RegionRows:
    """The rows of one region."""

    name: str
    is_total: bool = False
    aliases: tuple[str, ...] = ()
    rows: list[int] = field(default_factory=list)
    parent: str = ""
    written: str = ""


def is_summary(label: str) -> bool:
    """Whether a row with this label is worked out from other rows."""
    said = {word for word in w.words(label) if not word.isdecimal()}
    return w.is_total(label) or (bool(said & w.AVERAGE) and said <= _AROUND_AVERAGE)


def fill_labels(grid: Grid, columns: list[Column], rows: list[int]) -> Labels:
    """A label that is written once, over a block of finer labels, holds for the whole block."""
    labels = [column for column in columns if column.role in LABEL_ROLES]
    carried = {}
    last = {}
    for row in rows:
        cells = [grid.cell(row, column.index).strip() for column in labels]
        for column, cell in zip(labels, cells, strict=True):
            if cell:
                last[column.index] = cell
                continue
            written = [c for c, text in zip(labels, cells, strict=True) if text]
            if column.index in last and _continues(column, written):
                carried[row, column.index] = last[column.index]
    return Labels(grid, carried)


def _continues(blank: Column, written: list[Column]) -> bool:
    """Whether a blank label stands for the one above, given the labels that its row does have."""
    # A remark beside a row is no reason to give it the year above.
    written = [c for c in written if c.role != "stratum" or w.STRATUM & set(w.words(c.header))]
    if any(c.role == blank.role and c.index < blank.index for c in written):
        # A zone with no district is that zone's own row, and a year with no month is whole.
        return blank.role == "time" and bool(w.YEAR & set(w.words(blank.header)))
    if blank.role in ("region", "indicator"):
        return bool(written)
    return any(column.index > blank.index for column in written)


def group_rows(columns: list[Column], rows: list[int], label: Labels) -> list[RegionRows]:
    """The regions, by the finest of the columns that name them. Rows with none are under ""."""
    levels = [column for column in columns if column.role == "region" and column.cells]
    levels.sort(key=lambda column: len({c for c in column.cells if not w.is_total(c)}))
    levels, twins = _one_script(levels, rows, label)
    codes = [
        column
        for column in columns
        if column.role == "code"
        and re.search("iso|unit|" + "|".join(w.REGION), w.fold(column.header))
    ]
    groups: dict[tuple[str, ...], RegionRows] = {}
    parents = {}
    parent_spellings: dict[str, str] = {}
    for row in rows:
        path = [w.tidy(label(row, column.index)) for column in levels]
        own = tuple(filter(None, (label(row, column.index) for column in codes)))
        identity = (*map(w.key, path), *own) if any(path) else ()
        if identity not in groups:
            aliases = tuple(label(row, c.index) for c in columns if c.role == "code")
            groups[identity] = _group(path, aliases + tuple(label(row, c.index) for c in twins))
            parent = next(filter(None, path[-2::-1]), "")
            groups[identity].parent = parent_spellings.setdefault(w.key(parent), parent)
            groups[identity].written = path[-1].rstrip("*†‡ ") if path else ""
            parents[identity] = ", ".join(filter(None, path[:-1])) or "".join(own[:1])
        groups[identity].rows.append(row)
    # Two districts may share a name.
    uses = Counter(w.key(group.name) for group in groups.values())
    named: dict[str, RegionRows] = {}
    for identity, group in groups.items():
        if uses[w.key(group.name)] > 1 and parents[identity]:
            group.aliases += (group.name,)
            group.name += " (total)" if group.is_total else f" ({parents[identity]})"
        if (same := named.setdefault(w.key(group.name), group)) is not group:
            same.rows = sorted(same.rows + group.rows)
    return list(named.values())


def _one_script(
    levels: list[Column], rows: list[int], label: Labels
) -> tuple[list[Column], list[Column]]:
    """The levels, and apart from them the columns that give the same names in another script."""
    latin = [c for c in levels if any(w.fold(cell).isascii() for cell in c.cells)]

    def repeats(column: Column, other: Column) -> bool:
        pairs = {(label(row, column.index), label(row, other.index)) for row in rows}
        return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})

    twins = [c for c in levels if c not in latin and any(repeats(c, other) for other in latin)]
    return [column for column in levels if column not in twins], twins


def _group(path: list[str], codes: tuple[str, ...]) -> RegionRows:
    if not any(path):
        return RegionRows("")
    names = [name for name in path if name and not is_summary(name)]
    if path[-1] and not is_summary(path[-1]):
        name = path[-1].rstrip("*†‡ ") or path[-1]
        # TabNet and others put a code before the name.
        return RegionRows(name, aliases=(*codes, re.sub(r"^\d+\W+", "", name)))
    bare_total = not path[-1] or len(w.words(path[-1])) == 1
    # A row that says only "Total" takes the name of the area that it is the total of.
    name = names[-1] if names and bare_total else [*filter(None, path)][-1]
    return RegionRows(name, is_total=True, aliases=codes)


def has_numbers(grid: Grid, row: int, columns: list[Column]) -> bool:
    cells = (grid.cell(row, column.index) for column in columns if column.role == "value")
    return any(not is_missing(cell) and is_number(cell) for cell in cells)
