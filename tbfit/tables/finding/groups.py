"""Groups of rows, by age, sex or type of TB, that are added up."""

import re
from collections.abc import Mapping
from itertools import combinations

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.finding.columns import Column
from tbfit.tables.finding.labels import LABEL_ROLES, Labels
from tbfit.tables.options import option_name

OLDEST = 200
_AGES = re.compile(r"(<|under|>=|≥|>)? ?(\d+) ?(?:(?:-|to) ?(\d+)|(\+|plus|and|or))?\D*")

# For each column that a model's strata match: the stratum of each label, as `w.key` gives it.
Split = dict[int, dict[str, str]]


def strata_columns(columns: list[Column], strata: Mapping[str, Mapping[str, list[str]]]) -> Split:
    """For each dimension, the column all of whose groups belong to one of its strata."""
    found: Split = {}
    for dimension in strata.values():
        known = {w.key(x): name for name, labels in dimension.items() for x in (name, *labels)}
        for column in (c for c in columns if c.role == "stratum" and c.index not in found):
            groups = {w.key(cell) for cell in column.cells if not w.is_all_groups(cell)}
            if groups and groups <= known.keys():
                found[column.index] = known
                break
    return found


def without_totals(
    columns: list[Column], added: list[int], rows: list[int], label: Labels
) -> list[int]:
    """The rows to add up. A total stays only where its own groups are not given."""
    labels = [c.index for c in columns if c.role in LABEL_ROLES or c.index in added]
    totals = {row: frozenset(i for i in added if w.is_all_groups(label(row, i))) for row in rows}
    dropped = set()
    for over in set(totals.values()) - {frozenset[int]()}:
        rest = {row: tuple(w.fold(label(row, i)) for i in labels if i not in over) for row in rows}
        divided = {rest[row] for row in rows if totals[row] < over}
        dropped |= {row for row in rows if totals[row] == over and rest[row] in divided}
    return [row for row in rows if row not in dropped]


def check_apart(label: Labels, column: Column, rows: list[int]) -> None:
    """Refuse to add up rows whose ages overlap."""
    if column.role != "stratum":
        return
    ages = {text: span for row in rows if (span := _ages(text := label(row, column.index)))}
    for (first, a), (second, b) in combinations(ages.items(), 2):
        if max(a[0], b[0]) < min(a[1], b[1]) and w.key(first) != w.key(second):
            cause = f'the groups "{first}" and "{second}" overlap, so they cannot be added up'
            fix = f"Name those that do not overlap, as A+B, with {option_name('where')} instead."
            raise InputError(label.grid.place(rows[0], column.index), cause, fix)


def _ages(text: str) -> tuple[int, int] | None:
    if not (found := _AGES.fullmatch(w.fold(text))) or not any(found.group(1, 3, 4)):
        return None
    age = int(found[2])
    return (0, age) if found[1] in ("<", "under") else (age, int(found[3] or OLDEST))
