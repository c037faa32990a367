"""The latest counts, against what was expected of them before they came."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbfit.quarters.filtering import Filtered
from tbfit.quarters.panel import Panel
from tbfit.quarters.records import Check, Lasting

DRAWS = 4000
LEVELS = (0.025, 0.5, 0.975)
# A shortfall is sought over the last half year, nine months and year, and in months also over the
# last quarter. Each of these is a further chance of a false signal, so it must be this rare.
LASTING_QUARTERS = (1, 2, 3, 4)
LASTING_LEVEL = 0.0025
MOST_OF_THE_LATEST = 2 / 3  # of a shortfall that is said to have lasted
ANSCOMBE_OFFSET = 3 / 8  # the root of a Poisson count plus this has a nearly constant variance
POISSON_ROOT_SD = 0.5  # the standard deviation of that root


@dataclass(frozen=True)
class _Comparison:
    """A count over the last few periods, and draws of it that were made without those periods."""

    start: dt.date
    least: float  # NaN unless all those periods were reported
    most: float
    draws: np.ndarray  # (draw,)
    regions: list[str]  # whose counts it holds

    @classmethod
    def total(cls, parts: list["_Comparison"]) -> "_Comparison":
        """Add up the regions that reported, since a missing report is not a zero."""
        summed = [part for part in parts if np.isfinite(part.least)] or parts
        return cls(
            start=summed[0].start,
            least=np.sum([part.least for part in summed]),
            most=np.sum([part.most for part in summed]),
            draws=np.sum([part.draws for part in summed], axis=0),
            regions=[name for part in summed for name in part.regions],
        )

    @property
    def count(self) -> float:
        return (self.least + self.most) / 2

    @property
    def shortfall(self) -> float:
        return np.median(self.draws) - self.count

    @property
    def surprise(self) -> float:
        """How far off the count is, in standard deviations. Square roots suit small counts too."""
        roots = np.sqrt(self.draws + ANSCOMBE_OFFSET)
        difference = np.sqrt(self.count + ANSCOMBE_OFFSET) - roots.mean()
        distance = difference / max(roots.std(), POISSON_ROOT_SD)
        return float(np.nan_to_num(abs(distance)))

    def quantiles(self, levels: tuple[float, ...] = LEVELS) -> np.ndarray:
        return np.quantile(self.draws, levels, method="inverted_cdf")


def checks_of(panel: Panel, total: str | None, rng: np.random.Generator) -> Iterator[Check]:
    """Check each region, and their sum if it is given a name in `total`."""
    calendar = panel.calendar
    spans = [quarters * calendar.slots // 4 for quarters in LASTING_QUARTERS]
    # A longer span is compared only if a year of periods comes before it.
    spans = [periods for periods in spans if 1 < periods <= calendar.length - calendar.slots]
    latest = _compare_regions(panel, 1, rng)
    by_span = [_compare_regions(panel, periods, rng) for periods in spans]
    has_history = np.isfinite(panel.counts[:, : -max(spans, default=1)]).any(axis=1)

    for row, name in enumerate(panel.regions):
        longer = [regions[row] for regions in by_span] if has_history[row] else []
        yield _check(panel, name, latest[row], longer)
    if total:
        longer = [_Comparison.total(regions) for regions in by_span] if has_history.all() else []
        yield _check(panel, total, _Comparison.total(latest), longer)


def _compare_regions(panel: Panel, periods: int, rng: np.random.Generator) -> list[_Comparison]:
    """Set each region's count of the last `periods` beside its forecast from the earlier ones."""
    calendar = panel.calendar
    start, _ = calendar.period(calendar.length - periods)
    filtered = Filtered.of(panel.counts[:, :-periods], calendar.slots)
    draws = rng.poisson(filtered.means(periods, DRAWS, rng).sum(axis=1))
    least = panel.least[:, -periods:].sum(axis=1)
    most = panel.most[:, -periods:].sum(axis=1)
    return [
        _Comparison(start, least[row], most[row], draws[row], [name])
        for row, name in enumerate(panel.regions)
    ]


def _check(panel: Panel, name: str, latest: _Comparison, longer: list[_Comparison]) -> Check:
    """Check the `latest` count of a region or a sum, and seek a shortfall in the `longer` spans."""
    low, expected, high = latest.quantiles()
    signal = ""
    if latest.least > high:
        signal = "high"
    elif latest.most < low:
        signal = "low"
    surprise = latest.surprise

    lasting = None
    shortfalls = [span for span in longer if _falls_short(span, latest)]
    if shortfalls and latest.count < expected:
        clearest = max(shortfalls, key=lambda span: span.surprise)
        lasting = _lasting(clearest)
        signal = "low"
        surprise = max(surprise, clearest.surprise)

    start, end = panel.calendar.period(panel.calendar.length - 1)
    is_outside = (latest.draws < low) | (latest.draws > high)
    return Check(
        region=name,
        measure=panel.measure,
        start=start,
        end=end,
        count=latest.count,
        bounds=(latest.least, latest.most),
        low=low,
        expected=expected,
        high=high,
        signal=signal,
        surprise=surprise,
        chance_of_signal=is_outside.mean() if np.isfinite(latest.count) else 0,
        lasting=lasting,
    )


def _falls_short(longer: _Comparison, latest: _Comparison) -> bool:
    """Say whether several periods are short together, and not just because the latest is."""
    if longer.regions != latest.regions:  # two sums of different regions cannot be compared
        return False
    (limit,) = longer.quantiles((LASTING_LEVEL,))
    has_lasted = latest.shortfall < MOST_OF_THE_LATEST * longer.shortfall
    return longer.most < limit and has_lasted


def _lasting(comparison: _Comparison) -> Lasting:
    low, expected, high = comparison.quantiles()
    return Lasting(
        start=comparison.start, count=comparison.count, expected=expected, low=low, high=high
    )
