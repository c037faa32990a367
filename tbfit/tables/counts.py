"""What reading gives: the tidy counts of one region."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from tbfit.documents import Number, Record

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[date, date, str, float, float]


OddityKind = Literal[
    "spike",  # far above or below the periods beside it
    "zero",  # no cases, where many were to be expected
    "partial",  # a last period that is far below those before it
    "shift",  # a lasting change in the counts
    "count_slip",  # a count, or its year, that is one typing slip from what was to be expected
    "population_slip",  # one period's population is off
    "area_change",  # the population steps, and the cases step with it
    "population_step",  # the population steps and the cases do not: a census or a slip
    "begins",  # later than the other regions; `start` is that of its first period
    "ends",  # sooner than the other regions; `start` is that of its last period
    "rezoned",  # it lies in another zone from `start` on
    "similar_name",  # another region has nearly its name, and the counts that it lacks
]


class Oddity(Record):
    """Something in a region's record that looks like a fault of the table, or a change of area."""

    kind: OddityKind
    start: date
    place: str
    """The file and the row."""
    message: str
    advice: str = ""
    """What to type. If it is empty, the period should be corrected or left out."""


class OutsideFigure(Record):
    """A survey or an estimate that bears on one region, with its 95% interval."""

    quantity: str
    year: int
    value: float
    low: float
    high: float
    source: str = ""
    of_all_regions: bool = False
    """Whether it was given for all regions together. The numbers are then scaled to this one."""


class ShortCounts(Record):
    """A region's counts of periods that are shorter than a year, as they were typed."""

    region: str
    year_start: date
    """The first day of the reporting year of its latest count."""
    table: list[tuple[date, date, str, float, Number]]

    def within(self, since: int | None, until: int | None, left_out: list[int]) -> "ShortCounts":
        """Keep the periods that a fit with these settings would use."""
        rows = [
            (start, end, *rest)
            for start, end, *rest in self.table
            if (since or 0) <= start.year and end.year <= (until or end.year)
            if start.year not in left_out
        ]
        return self.model_copy(update={"table": rows})


class StoredCounts(Record):
    """`Counts` as JSON holds them."""

    region: str
    code: str
    table: list[tuple[date, date, str, float, Number]]
    notes: list[str]
    corrections: list[dict[str, str]]
    comparable_since: int | None
    oddities: list[Oddity] = []
    parent: str = ""
    """The zone or state that it lies in."""
    evidence: list[OutsideFigure] = []

    def bare(self) -> Self:
        """Without what is only said about the counts, which cannot change a fit."""
        evidence = [figure.model_copy(update={"source": ""}) for figure in self.evidence]
        words = {"notes": [], "corrections": [], "oddities": [], "parent": ""}
        return self.model_copy(update=words | {"evidence": evidence})


@dataclass(frozen=True, eq=False)
class Counts:
    """One region's counts, with all that a report should say about them.

    `table` has the columns start and end (dates, end inclusive), measure, value and upper, sorted
    by measure and start. The count lies from value to upper: they differ only for a censored cell.
    """

    region: str
    code: str
    table: "pd.DataFrame"
    notes: tuple[str, ...] = ()
    corrections: tuple[dict[str, str], ...] = ()
    comparable_since: int | None = None
    oddities: tuple[Oddity, ...] = ()
    parent: str = ""
    evidence: tuple[OutsideFigure, ...] = ()
    short: ShortCounts | None = None  # it is not stored, since no fit reads it

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Counts) and self.stored() == other.stored()

    def stored(self) -> StoredCounts:
        rows = list(self.table.itertuples(index=False, name=None))
        return StoredCounts.model_validate(vars(self) | {"table": rows})

    @classmethod
    def from_stored(cls, stored: StoredCounts) -> Self:
        rows = [
            (start, end, measure, value, np.inf if upper is None else upper)
            for start, end, measure, value, upper in stored.table
        ]
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in stored
        }
        fields["table"] = tidy_table(rows)
        return cls(**fields)


def counts_table(regions: Iterable[StoredCounts]) -> "pd.DataFrame":
    """What `tbfit read` prints, and counts.csv holds."""
    import pandas as pd

    def shown(value: float, upper: float | None) -> str:
        if value == upper:
            return f"{value:.15g}"
        upper = np.inf if upper is None else upper
        return f"{value:.0f} to {upper:.0f}" if value else f"<{upper + 1:.0f}"

    rows = [
        (counts.region, start, end, measure, shown(value, upper))
        for counts in regions
        for start, end, measure, value, upper in counts.table
    ]
    return pd.DataFrame(rows, columns=["region", "start", "end", "measure", "value"])


def tidy_table(rows: list[Row]) -> "pd.DataFrame":
    """The table of `Counts`, from rows of (start, end, measure, value, upper) in any order."""
    import pandas as pd  # only here, so that reading a stored result is quick

    rows = sorted(rows, key=lambda row: (row[2], row[0]))
    kinds = {"start": object, "end": object, "measure": object, "value": float, "upper": float}
    return pd.DataFrame(
        {
            name: np.array([row[i] for row in rows], dtype=kind)
            for i, (name, kind) in enumerate(kinds.items())
        }
    )
