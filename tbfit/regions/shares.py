"""Resistant cases and deaths, compared between regions.

This uses the counts alone and no model of TB, so it is the same whichever model was fitted.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbfit.inference.density.periods import Periods
from tbfit.regions.records import CountedShare
from tbfit.regions.standing import level_differences, standing, trend_differences
from tbfit.tables.counts import StoredCounts

# What each measure is a share of: the first of these that most of its counts have.
DENOMINATORS = {
    "resistant": ("tested", "cases"),
    "deaths": ("cohort", "cases"),
    "registered_deaths": ("cases",),
}
LEVEL_PERIODS = 3  # the latest ones, over which a region's share is taken
LEAST_FOR_TREND = 10  # with fewer in all periods, the test of a trend gives false alarms


@dataclass(frozen=True)
class Shares:
    """One measure in each region and period. Both arrays are NaN unless both numbers are known."""

    regions: list[str]
    out_of: str
    counts: np.ndarray  # (region, period)
    totals: np.ndarray
    periods: Periods

    @classmethod
    def of(cls, measure: str, tables: Mapping[str, StoredCounts], periods: Periods) -> "Shares":
        counts = _values(measure, tables, periods)
        *preferred, fallback = DENOMINATORS[measure]
        for out_of in preferred:
            shares = cls._out_of(out_of, counts, tables, periods)
            if np.isfinite(shares.counts).sum() > np.isfinite(counts).sum() / 2:
                return shares
        return cls._out_of(fallback, counts, tables, periods)

    @classmethod
    def _out_of(
        cls, out_of: str, counts: np.ndarray, tables: Mapping[str, StoredCounts], periods: Periods
    ) -> "Shares":
        totals = _values(out_of, tables, periods)
        is_known = (counts <= totals) & (totals > 0)
        counts, totals = np.where(is_known, [counts, totals], np.nan)
        return cls(list(tables), out_of, counts, totals, periods)

    @property
    def _latest(self) -> np.ndarray:
        """Mark the last periods in which any region has a share."""
        with_any = np.flatnonzero(np.isfinite(self.counts).any(axis=0))
        return np.isin(np.arange(len(self.periods)), with_any[-LEVEL_PERIODS:])

    def summed(self, names: list[str]) -> CountedShare | None:
        """Give the share of one region, or of several together, if they have any count."""
        rows = [self.regions.index(name) for name in names]
        counts, totals = self.counts[rows], self.totals[rows]
        has_count = np.isfinite(counts).any(axis=0)
        if not (has_count & self._latest).any():
            return None
        by_period = np.where(has_count, np.nansum(counts, axis=0), np.nan)
        share = np.nansum(counts[:, self._latest]) / np.nansum(totals[:, self._latest])
        return CountedShare(out_of=self.out_of, counts=by_period.tolist(), share=share)

    def compared(self, names: list[str]) -> dict[str, CountedShare]:
        """Give these regions' shares, with where each stands among them."""
        found = {name: share for name in names if (share := self.summed([name]))}
        rows = [self.regions.index(name) for name in found]
        if len(found) < 2 or not np.nansum(self.counts[rows]):
            return found
        counts = self.counts[rows]
        totals = self.totals[rows]
        times = self.periods.midpoints
        levels = standing(level_differences(counts, totals, times, self._latest))
        has_enough = np.nansum(counts, axis=1) >= LEAST_FOR_TREND
        trends = standing(np.where(has_enough, trend_differences(counts, totals, times), 0))
        return {
            name: share.model_copy(update={"standing": int(level), "trend_standing": int(trend)})
            for (name, share), level, trend in zip(found.items(), levels, trends, strict=True)
        }


def _values(measure: str, tables: Mapping[str, StoredCounts], periods: Periods) -> np.ndarray:
    """Give a measure as (region, period). A range stands for its middle, and a slip is blank."""
    values = np.full((len(tables), len(periods)), np.nan)
    positions = {period: position for position, period in enumerate(periods)}
    for row, counts in enumerate(tables.values()):
        slips = {oddity.start for oddity in counts.oddities if oddity.kind == "count_slip"}
        for start, end, name, least, most in counts.table:
            is_wanted = name == measure and (start, end) in positions and start not in slips
            if is_wanted and most is not None:
                values[row, positions[start, end]] = (least + most) / 2
    return values
