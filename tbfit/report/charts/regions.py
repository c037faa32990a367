"""Figures of many regions: their total through time, and a funnel plot."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from tbfit.model.burden import PER
from tbfit.regions.records import Gathered, RegionRow
from tbfit.report import style, wording
from tbfit.report.charts import timeline
from tbfit.report.charts.chart import Chart, shortened
from tbfit.report.charts.key import key

# Each pair of control limits has the probability beyond either one, and a style of line.
LIMITS = {"95%": (0.025, "--"), "99.8%": (0.001, ":")}
# Each standing of a region's rate has a label, a colour and a marker.
MARKS = {
    0: ("Like the rest", style.GREY, "o"),
    1: ("Clearly above", style.RED, "^"),
    -1: ("Clearly below", style.BLUE, "v"),
}
CROWDED = 60  # with this many regions, those that are like the rest get smaller dots
POINTS = 80  # along each control limit
LAST_POINT_NAMED_ON_RIGHT = 55  # beyond it, a name to the right of its dot would not fit
MOST_NAMED = 4
NAME_HEIGHT = 0.04  # as a fraction of the axis


def total(gathered: Gathered, name: str) -> Iterator[Chart]:
    yield Chart(
        f"total_{name}",
        "All regions together",
        "Dots are the sums of the counts, where every region has one. The band is the sum of the "
        "regions' forecasts, if things go on as they have.",
        f"The next year's count should be {wording.estimate(gathered.forecast[0], 'rough')}.",
        partial(_total, gathered),
    )


def _total(gathered: Gathered) -> Figure:
    figure, axes = timeline.timeline()
    counts = np.array(gathered.total.counts, float)
    periods = pd.DataFrame(gathered.periods, columns=["start", "end"])
    past = timeline.per_year(periods.assign(observed=counts, observed_upper=counts))
    ahead = timeline.per_year(pd.DataFrame(map(dict, gathered.forecast)))
    timeline.bands(axes, ahead, labels=["95% band"])
    axes.plot(*timeline.joined(ahead, "median"), color=style.BLUE, label="Forecast")
    known = past[np.isfinite(counts)].reset_index()
    timeline.reported(axes, known, fitted=np.ones(len(known), bool), label="Counted")
    timeline.finish(axes, "Cases a year")
    return figure


def funnel(gathered: Gathered, name: str) -> Iterator[Chart]:
    """Chart each region's rate against its population.

    See Spiegelhalter, "Funnel plots for comparing institutional performance".
    """
    rows = [row for row in gathered.regions if row.population and row.cases is not None]
    if len(rows) > 1:
        yield Chart(
            f"funnel_{name}",
            "Each region's last count, against its size",
            "Were all regions alike, chance alone would keep 95% of them within the dashed lines "
            "and nearly all within the dotted ones. Small regions scatter most. The triangles "
            "rest on all the years, so one odd count does not make a region stand out.",
            f"A funnel plot of {len(rows)} regions.",
            partial(_funnel, rows),
            wide=True,
        )


def _funnel(rows: list[RegionRow]) -> Figure:
    figure, axes = style.panel(style.WIDE, height=4.2, left=0.6)
    people = np.array([row.population for row in rows], float)
    cases = np.array([row.cases for row in rows], float)
    standings = np.array([row.rate_standing for row in rows])
    rates = PER * cases / people
    populations = np.geomspace(people.min() / 1.3, people.max() * 1.3, POINTS)
    _draw_control_limits(axes, cases.sum() / people.sum(), populations)
    for standing, (label, colour, marker) in MARKS.items():
        chosen = standings == standing
        if chosen.any():
            size = 3 if standing == 0 and len(rows) >= CROWDED else 5
            x, y = people[chosen], rates[chosen]
            axes.plot(x, y, marker, c=colour, ms=size, alpha=0.8, mew=0, label=label)

    top = 1.1 * max(rates.max(), 1)
    is_above = standings > 0
    highest_first = np.argsort(np.where(is_above, -rates, 0))
    last_named_rate = np.inf
    for index in highest_first[: min(MOST_NAMED, is_above.sum())]:
        if last_named_rate - rates[index] > NAME_HEIGHT * top:  # or two names would collide
            on_left = people[index] > populations[LAST_POINT_NAMED_ON_RIGHT]
            _name_dot(axes, rows[index].region, (people[index], rates[index]), on_left)
            last_named_rate = rates[index]

    axes.set(xscale="log", xlim=populations[[0, -1]], ylim=(0, top), xlabel="Population")
    style.plain_ticks(axes.xaxis, most=6)
    style.plain_ticks(axes.yaxis, most=6)
    key(axes, "Cases per 100,000 in the last period")
    return figure


def _draw_control_limits(axes: Axes, cases_per_person: float, populations: np.ndarray) -> None:
    axes.axhline(PER * cases_per_person, color=style.INK, lw=1, label="All regions")
    expected = cases_per_person * populations
    for name, (tail, dashes) in LIMITS.items():
        lower = PER * poisson_limit(expected, tail) / populations
        upper = PER * poisson_limit(expected, 1 - tail) / populations
        axes.plot(populations, lower, dashes, color=style.INK, lw=0.8, label=f"{name} limits")
        axes.plot(populations, upper, dashes, color=style.INK, lw=0.8)


def _name_dot(axes: Axes, name: str, dot: tuple[float, float], on_left: bool) -> None:
    offset = (-5 if on_left else 5, -2.5)
    alignment = "right" if on_left else "left"
    text = shortened(name, 28)
    axes.annotate(text, dot, offset, textcoords="offset points", size=7.5, ha=alignment)


def poisson_limit(mean: np.ndarray, level: float) -> np.ndarray:
    """Give a Poisson quantile, interpolated between whole counts so that its line is smooth."""
    count = stats.poisson.ppf(level, mean)
    beyond = (stats.poisson.cdf(count, mean) - level) / stats.poisson.pmf(count, mean)
    return (count - beyond).clip(0)
