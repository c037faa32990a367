"""The marks of figures that run along the years: bands, counts and gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.report import style
from tbfit.report.charts.key import key

ON_TOP: dict[str, Any] = {"zorder": 4, "clip_on": False}  # a count of zero is a whole dot
A_YEAR = 0.03  # a period this near to a year, such as one of 52 or 53 weeks, is shown as it is
A_GAP = 0.001  # of a year: less than a day


def timeline(height: float = 3.4) -> tuple[Figure, Axes]:
    figure, axes = style.panel(height=height, left=0.7, bottom=0.3, right=0.2)
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return figure, axes


def finish(axes: Axes, unit: str, counts: bool = True) -> None:
    """Ticks and the key, once everything is drawn."""
    if counts:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    if axes.get_yscale() == "symlog":
        axes.yaxis.set_major_formatter(style.tick_label)
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        style.plain_ticks(axes.yaxis, 6, whole=counts)
    year_ticks(axes, 7)
    key(axes, unit)


def year_ticks(axes: Axes, most: int) -> None:
    """Whole years, even if there is only one."""
    years = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    axes.xaxis.set_major_locator(years)
    axes.xaxis.set_major_formatter(lambda year, _: f"{year:g}")


def in_years(days: pd.Series, after: int = 0) -> np.ndarray:
    day = days.to_numpy(str).astype("datetime64[D]") + np.timedelta64(after, "D")
    year = day.astype("datetime64[Y]")
    first, following = (y.astype("datetime64[D]") for y in (year, year + np.timedelta64(1, "Y")))
    return 1970 + year.astype(float) + (day - first) / (following - first)


def per_year(table: pd.DataFrame, scaled: bool = True) -> pd.DataFrame:
    """Counts as yearly rates, so that a short period is no collapse; `x` is each period's middle.

    The axis is shifted by half a year, which puts a calendar year's count above its number.
    """
    start, end = in_years(table["start"]) - 0.5, in_years(table["end"], after=1) - 0.5
    years = np.where((np.abs(end - start - 1) < A_YEAR) | (not scaled), 1, end - start)
    numbers = table.select_dtypes("number")
    rates = pd.DataFrame(numbers.to_numpy(float) / years[:, None], columns=numbers.columns)
    return rates.assign(x=(start + end) / 2, left=start, right=end, years=years)


def joined(periods: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """A line through the periods' middles, broken at gaps. A lone period becomes a short bar."""
    x, left, right, y = (periods[name].to_numpy() for name in ("x", "left", "right", column))
    points: list[tuple[float, float]] = []
    for run in np.split(np.arange(len(x)), np.flatnonzero(left[1:] - right[:-1] > A_GAP) + 1):
        if len(run) == 1:
            points += [((x[run[0]] + edge[run[0]]) / 2, y[run[0]]) for edge in (left, right)]
        else:
            points += zip(x[run], y[run], strict=True)
        points.append((np.nan, np.nan))
    along, heights = np.array(points).T
    return along, heights


def bands(
    axes: Axes,
    periods: pd.DataFrame,
    colour: str = style.BLUE,
    prefix: str = "",
    labels: Sequence[str] = ("95% band", "50% band"),
) -> None:
    """The 95% band and, given a second label, the 50% band."""
    for label, suffix, alpha in zip(labels, ("", "_50"), (0.16, 0.33), strict=False):
        (x, low), (_, high) = (joined(periods, prefix + end + suffix) for end in ("low", "high"))
        axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def reported(axes: Axes, periods: pd.DataFrame, fitted: np.ndarray, label: str) -> None:
    """Counts as dots, hollow if not fitted; censored ones as ranges; gaps as shaded strips."""
    x, low, high = (periods[name].to_numpy() for name in ("x", "observed", "observed_upper"))
    exact, size = low == high, 4.5 if len(x) < 20 else 3.2
    for own, face, name in ((fitted, style.INK, label), (~fitted, "white", "Not fitted")):
        if (dots := own & exact).any():
            axes.plot(x[dots], low[dots], "o", ms=size, c=style.INK, mfc=face, label=name, **ON_TOP)
    if not exact.all():
        # A range with no upper end is drawn to half again its lower one.
        ranges = x[~exact], low[~exact], np.where(np.isfinite(high), high, 1.5 * low)[~exact]
        axes.vlines(*ranges, style.INK, lw=4, alpha=0.6, label="Known as a range", zorder=4)
    gaps = [
        g for g in zip(periods["right"], periods["left"][1:], strict=False) if g[1] - g[0] > A_GAP
    ]
    for number, (start, end) in enumerate(gaps):
        name = "" if number else "No data"
        axes.axvspan(start, end, fc="none", ec=style.PALE, hatch="////", lw=0, label=name, zorder=0)
