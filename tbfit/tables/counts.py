"""What reading gives: the tidy counts of one region."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd

Row = tuple[date, date, str, float, float]


@dataclass(frozen=True, eq=False)
class Counts:
    """One region's counts, with all that a report should say about them.

    `table` has the columns start and end (dates, end inclusive), measure, value and upper, sorted
    by measure and start. The count lies from value to upper: they differ only for a censored cell.
    """

    region: str
    code: str
    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    corrections: tuple[dict[str, str], ...] = ()
    comparable_since: int | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Counts) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        return {
            "region": self.region,
            "code": self.code,
            "table": [
                [start.isoformat(), end.isoformat(), measure, float(value), float(upper)]
                for start, end, measure, value, upper in self.table.itertuples(index=False)
            ],
            "notes": list(self.notes),
            "corrections": [dict(line) for line in self.corrections],
            "comparable_since": self.comparable_since,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        rows = [
            (date.fromisoformat(start), date.fromisoformat(end), measure, value, upper)
            for start, end, measure, value, upper in stored["table"]
        ]
        return cls(
            region=stored["region"],
            code=stored["code"],
            table=tidy_table(rows),
            notes=tuple(stored["notes"]),
            corrections=tuple(dict(line) for line in stored["corrections"]),
            comparable_since=stored["comparable_since"],
        )


def tidy_table(rows: list[Row]) -> pd.DataFrame:
    """The table of `Counts`, from rows of (start, end, measure, value, upper) in any order."""
    rows = sorted(rows, key=lambda row: (row[2], row[0]))
    kinds = {"start": object, "end": object, "measure": object, "value": float, "upper": float}
    return pd.DataFrame(
        {
            name: np.array([row[i] for row in rows], dtype=kind)
            for i, (name, kind) in enumerate(kinds.items())
        }
    )
