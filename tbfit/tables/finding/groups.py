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
    # For each row, the columns in which it is a total, such as that of sex for "Both sexes".
    total_in = {row: frozenset(i for i in added if w.is_all_groups(label(row, i))) for row in rows}
    dropped = set()
    for summed in filter(None, set(total_in.values())):
        kept_columns = [i for i in labels if i not in summed]
        other_labels = {row: tuple(w.fold(label(row, i)) for i in kept_columns) for row in rows}
        given_in_parts = {other_labels[row] for row in rows if total_in[row] < summed}
        for row in rows:
            if total_in[row] == summed and other_labels[row] in given_in_parts:
                dropped.add(row)
    return [row for row in rows if row not in dropped]


def check_apart(label: Labels, column: Column, rows: list[int]) -> None:
    """Refuse to add up rows whose ages overlap."""
    if column.role != "stratum":
        return
    texts = [label(row, column.index) for row in rows]
    ages = {text: span for text in texts if (span := _ages(text))}
    for first, second in combinations(ages, 2):
        first_low, first_high = ages[first]
        second_low, second_high = ages[second]
        overlap = max(first_low, second_low) < min(first_high, second_high)
        if overlap and w.key(first) != w.key(second):
            cause = f'the groups "{first}" and "{second}" overlap, so they cannot be added up'
            fix = f"Name those that do not overlap, as A+B, with {option_name('where')} instead."
            raise InputError(label.grid.place(rows[0], column.index), cause, fix)


def _ages(text: str) -> tuple[int, int] | None:
    """Give the lowest and highest age of a label such as "<5", "5-14" or "65+"."""
    found = _AGES.fullmatch(w.fold(text))
    if not found:
        return None
    sign, age, last_age, open_end = found.groups()
    if not (sign or last_age or open_end):
        return None
    if sign in ("<", "under"):
        return 0, int(age)
    return int(age), int(last_age or OLDEST)
