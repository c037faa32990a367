"""Figures of the longer studies. Each function takes one fit's part of a study."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.files import file_name
from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, Chart, shortened
from tbfit.report.charts.key import key

Part = dict[str, Any]
HIGHEST_DROP = 8  # log-likelihood: anything beyond is ruled out many times over
COLUMNS = 4  # of panels
RANK_BINS = 10
# A backtest's lengths are in units of the distance between two counts.
BAR_WIDTH = 0.3
BAR_SHIFT = 0.17  # to either side of the count
CUTOFF_GAP = 0.8  # added between the forecasts from different cut-offs
MOST_LEVEL_YEARS = 9  # with more, the years are written upright
MOST_WORDED_CUTOFFS = 4  # with more, there is room only for each one's year


def profiles(part: Part) -> Iterator[Chart]:
    for profile in part["profiles"]:
        name = wording.quantity(profile["quantity"])
        caption = profile["message"]
        if profile["unreached"]:
            caption += f" No fit was found at {wording.plural(profile['unreached'], 'point')}."
        yield Chart(
            file_name(profile["quantity"]),
            f"Profile of {name}: flat" if profile["flat"] else f"Profile of {name}",
            caption,
            f"How much worse the best fit is at each value of {name}. {profile['message']}",
            partial(_profile, profile, name),
        )


def _profile(profile: Part, name: str) -> Figure:
    figure, axes = style.panel(height=3.4, left=0.4)
    curves = (
        ("data", "Data alone", style.BLUE, "o-"),
        ("with_priors", "With priors", style.ORANGE, "s--"),
    )
    for which, label, colour, line in curves:
        drops = np.array(profile["drop"][which], float)
        axes.plot(np.array(profile["values"], float), drops, line, c=colour, ms=3.5, label=label)
    axes.axhline(profile["cutoff"], c=style.INK, lw=1, label="95% limit")
    top = min(max(axes.get_ylim()[1], 2 * profile["cutoff"]), HIGHEST_DROP)
    axes.set(xlabel=name, ylim=(-0.03 * top, top))
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    key(axes, "Loss of log-likelihood")
    return figure


def backtests(part: Part) -> Iterator[Chart]:
    if part["forecasts"]:
        yield Chart(
            "forecasts",
            "Forecasts against what was then reported",
            part["overall"]["message"],
            "The model's and the naive 90% intervals beside each count.",
            partial(_backtest, pd.DataFrame(part["forecasts"])),
        )


def _backtest(table: pd.DataFrame) -> Figure:
    figure, axes = style.panel(height=3.6, bottom=0.65)
    cutoff_numbers, cutoffs = pd.factorize(table["cutoff"])
    x = np.arange(len(table)) + CUTOFF_GAP * cutoff_numbers
    _draw_intervals(axes, table, "model", x - BAR_SHIFT, style.BLUE)
    _draw_intervals(axes, table, "naive", x + BAR_SHIFT, style.ORANGE)
    axes.plot(x, table["observed"], "o", c=style.INK, ms=4.5, label="Reported", clip_on=False)
    years = [start[:4] for start in table["start"]]
    axes.set_xticks(x, years, size=7.5)
    axes.tick_params(axis="x", labelrotation=90 if len(x) > MOST_LEVEL_YEARS else 0)
    for number, cutoff in enumerate(cutoffs):
        label = f"Data to {cutoff}" if len(cutoffs) <= MOST_WORDED_CUTOFFS else str(cutoff)
        middle = x[cutoff_numbers == number].mean()
        axes.text(middle, -0.24, label, ha="center", size=8, transform=axes.get_xaxis_transform())
    axes.set(ylim=(0, 1.05 * axes.dataLim.y1))
    style.plain_ticks(axes.yaxis, whole=True)
    key(axes, "People a year")
    return figure


def _draw_intervals(
    axes: Axes, table: pd.DataFrame, forecaster: str, x: np.ndarray, colour: str
) -> None:
    low = table[f"{forecaster}_low_90"]
    high = table[f"{forecaster}_high_90"]
    label = f"{forecaster.title()}, 90%"
    axes.bar(x, high - low, BAR_WIDTH, bottom=low, color=colour, alpha=0.45, label=label)
    axes.hlines(table[f"{forecaster}_median"], x - BAR_WIDTH / 2, x + BAR_WIDTH / 2, colour)


def calibration(part: Part) -> Iterator[Chart]:
    failing = [
        wording.quantity(name)
        for name, quantity in part["quantities"].items()
        if not quantity["uniform"]
    ]
    finding = (
        f"Outside the band: {wording.listed(failing)}." if failing else "All stay inside the band."
    )
    yield Chart(
        "ecdf",
        "Are the true values ranked evenly among the draws?",
        "The share of ranks below each point, less the share expected. With a correct fit, all "
        f"curves stay inside their grey bands in at least 95% of such studies. {finding}",
        f"A curve of cumulative ranks for each quantity, with its band. {finding}",
        partial(_grid, part, _ecdf, "Share of ranks below, less the expected share"),
        wide=True,
    )
    yield Chart(
        "ranks",
        "Ranks of the true values",
        "The bars should be level but for chance. A U shape means intervals that are too narrow, "
        "a hump intervals that are too wide, and a slope a bias.",
        f"A histogram of ranks for each quantity. {finding}",
        partial(_grid, part, _ranks, "Data sets"),
        wide=True,
    )


def _ecdf(axes: Axes, part: Part, quantity: Part, colour: str) -> None:
    """Draw the empirical distribution function of the ranks, less that of uniform ranks."""
    band = part["band"]
    uniform = np.array([0, *band["at"], 1])
    low = np.array([0, *band["low"], 1])
    high = np.array([0, *band["high"], 1])
    observed = np.array([0, *quantity["ecdf"], 1])
    axes.fill_between(uniform, low - uniform, high - uniform, color=style.PALE)
    axes.plot(uniform, observed - uniform, c=colour)


def _ranks(axes: Axes, part: Part, quantity: Part, colour: str) -> None:
    fractional_ranks = (np.array(quantity["ranks"]) + 0.5) / (part["highest_rank"] + 1)
    counts, edges = np.histogram(fractional_ranks, RANK_BINS, range=(0, 1))
    axes.stairs(counts, edges, fill=True, color=colour, alpha=0.5)
    axes.axhline(len(fractional_ranks) / RANK_BINS, c=style.INK, lw=1)


def _grid(part: Part, draw: Callable[[Axes, Part, Part, str], None], unit: str) -> Figure:
    """Draw a panel for each quantity, with R0 and Re first."""
    names = sorted(part["quantities"], key=lambda name: name not in wording.NAMES)
    rows = max(math.ceil(len(names) / COLUMNS), 1)
    height = HEAD + 0.4 + 1.45 * rows
    figure = Figure((style.WIDE, height))
    spaces = {
        "left": 0.11,
        "right": 0.98,
        "top": 1 - (HEAD + 0.2) / height,
        "bottom": 0.55 / height,
        "hspace": 0.55,
    }
    grid = figure.subplots(rows, COLUMNS, sharey=True, gridspec_kw=spaces).ravel()
    for axes, name in zip(grid, names, strict=False):
        quantity = part["quantities"][name]
        draw(axes, part, quantity, style.BLUE if quantity["uniform"] else style.RED)
        title = wording.quantity(name)
        if not quantity["uniform"]:
            title += ": FAILS"
        axes.set_title(shortened(title, 24), size=8)
        axes.set(xlim=(0, 1), xticks=[0, 1])
        style.plain_ticks(axes.yaxis, most=4)
    for axes in grid[len(names) :]:
        axes.remove()
    figure.supxlabel("Rank of the true value, from lowest to highest", size=9)
    figure.supylabel(unit, size=9, x=0.01)
    return figure
