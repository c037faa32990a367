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
YEAR_TOLERANCE = 0.03  # a period this near to a year, such as 52 or 53 weeks, is not scaled
LEAST_GAP = 0.001  # of a year, which is less than a day
NUMPY_EPOCH = 1970
OPEN_RANGE_FACTOR = 1.5  # a range with no upper end is drawn to this many times its lower end
MANY_DOTS = 20  # from this many on, they are smaller
# The 95% and the 50% band each have a suffix to their columns' names, and an opacity.
BANDS = (("", 0.16), ("_50", 0.33))


def timeline(height: float = 3.4) -> tuple[Figure, Axes]:
    """Make a figure whose axes are ready for marks along the years."""
    figure, axes = style.panel(height=height, left=0.7, bottom=0.3, right=0.2)
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return figure, axes


def finish(axes: Axes, unit: str, counts: bool = True) -> None:
    """Add the ticks and the key, once everything is drawn. An axis of `counts` starts at 0."""
    if counts:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    if axes.get_yscale() == "symlog":
        axes.yaxis.set_major_formatter(style.tick_label)
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        style.plain_ticks(axes.yaxis, most=6, whole=counts)
    year_ticks(axes, most=7)
    key(axes, unit)


def year_ticks(axes: Axes, most: int) -> None:
    """Put the ticks at whole years, even if there is only one."""
    years = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    axes.xaxis.set_major_locator(years)
    axes.xaxis.set_major_formatter(lambda year, _: f"{year:g}")


def _decimal_years(dates: pd.Series, days_later: int = 0) -> np.ndarray:
    day = dates.to_numpy(str).astype("datetime64[D]") + np.timedelta64(days_later, "D")
    year = day.astype("datetime64[Y]")
    new_year = year.astype("datetime64[D]")
    next_new_year = (year + np.timedelta64(1, "Y")).astype("datetime64[D]")
    return NUMPY_EPOCH + year.astype(float) + (day - new_year) / (next_new_year - new_year)


def per_year(table: pd.DataFrame, scaled: bool = True) -> pd.DataFrame:
    """Give the table's numbers as yearly rates, so that a short period does not look like a fall.

    The new columns `left`, `x` and `right` are each period's start, middle and end on the axis,
    and `years` is what its numbers were divided by. The axis is shifted by half a year, which puts
    a calendar year's count above its number.
    """
    left = _decimal_years(table["start"]) - 0.5
    right = _decimal_years(table["end"], days_later=1) - 0.5
    years = np.ones(len(table))
    if scaled:
        lengths = right - left
        years = np.where(np.abs(lengths - 1) < YEAR_TOLERANCE, 1, lengths)
    numbers = table.select_dtypes("number")
    rates = pd.DataFrame(numbers.to_numpy(float) / years[:, None], columns=numbers.columns)
    return rates.assign(x=(left + right) / 2, left=left, right=right, years=years)


def _after_gaps(periods: pd.DataFrame) -> np.ndarray:
    """Give the positions of the periods that start later than the one before them ends."""
    gaps = periods["left"].to_numpy()[1:] - periods["right"].to_numpy()[:-1]
    return np.flatnonzero(gaps > LEAST_GAP) + 1


def joined(periods: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the x and y of a line through the periods' middles, which is broken at gaps.

    A lone period becomes a level bar of half its length.
    """
    x, left, right, y = (periods[name].to_numpy() for name in ("x", "left", "right", column))
    points: list[tuple[float, float]] = []
    for run in np.split(np.arange(len(periods)), _after_gaps(periods)):
        if len(run) == 1:
            (lone,) = run
            points.append(((x[lone] + left[lone]) / 2, y[lone]))
            points.append(((x[lone] + right[lone]) / 2, y[lone]))
        else:
            points += zip(x[run], y[run], strict=True)
        points.append((np.nan, np.nan))
    line_x, line_y = np.array(points).T
    return line_x, line_y


def bands(
    axes: Axes,
    periods: pd.DataFrame,
    colour: str = style.BLUE,
    prefix: str = "",
    labels: Sequence[str] = ("95% band", "50% band"),
) -> None:
    """Draw the 95% band, and also the 50% band if there is a second label."""
    for label, (suffix, alpha) in zip(labels, BANDS, strict=False):
        x, low = joined(periods, f"{prefix}low{suffix}")
        _, high = joined(periods, f"{prefix}high{suffix}")
        axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def reported(axes: Axes, periods: pd.DataFrame, fitted: np.ndarray, label: str) -> None:
    """Draw counts as dots, which are hollow if not fitted, and censored counts as bars."""
    x, low, high = (periods[name].to_numpy() for name in ("x", "observed", "observed_upper"))
    exact = low == high
    size = 4.5 if len(x) < MANY_DOTS else 3.2
    kinds_of_dot = [(exact & fitted, style.INK, label), (exact & ~fitted, "white", "Not fitted")]
    for dots, face, name in kinds_of_dot:
        if dots.any():
            axes.plot(x[dots], low[dots], "o", ms=size, c=style.INK, mfc=face, label=name, **ON_TOP)
    censored = ~exact
    if censored.any():
        top = np.where(np.isfinite(high), high, OPEN_RANGE_FACTOR * low)
        bars = x[censored], low[censored], top[censored]
        axes.vlines(*bars, style.INK, lw=4, alpha=0.6, label="Known as a range", zorder=4)
    _shade_gaps(axes, periods)


def _shade_gaps(axes: Axes, periods: pd.DataFrame) -> None:
    for number, position in enumerate(_after_gaps(periods)):
        start = periods["right"].iloc[position - 1]
        end = periods["left"].iloc[position]
        name = "No data" if number == 0 else ""
        axes.axvspan(start, end, fc="none", ec=style.PALE, hatch="////", lw=0, label=name, zorder=0)
