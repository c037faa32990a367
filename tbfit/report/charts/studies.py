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
COLUMNS, RANK_BINS = 4, 10


def profiles(part: Part) -> Iterator[Chart]:
    for profile in part["profiles"]:
        name = wording.quantity(profile["quantity"])
        unreached = f" No fit was found at {wording.plural(profile['unreached'], 'point')}."
        yield Chart(
            file_name(profile["quantity"]),
            f"Profile of {name}{': flat' if profile['flat'] else ''}",
            profile["message"] + (unreached if profile["unreached"] else ""),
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
    groups = pd.factorize(table["cutoff"])[0]
    x = np.arange(len(table)) + 0.8 * groups
    for name, colour, shift in (("model", style.BLUE, -0.17), ("naive", style.ORANGE, 0.17)):
        low, high = table[f"{name}_low_90"], table[f"{name}_high_90"]
        axes.bar(
            x + shift, high - low, 0.3, low, color=colour, alpha=0.45, label=f"{name.title()}, 90%"
        )
        axes.hlines(table[f"{name}_median"], x + shift - 0.15, x + shift + 0.15, colour)
    axes.plot(x, table["observed"], "o", c=style.INK, ms=4.5, label="Reported", clip_on=False)
    axes.set_xticks(x, [start[:4] for start in table["start"]], size=7.5)
    axes.tick_params(axis="x", labelrotation=90 if len(x) > 9 else 0)
    for group, cutoff in enumerate(table["cutoff"].unique()):
        words = f"Data to {cutoff}" if groups.max() < 4 else str(cutoff)
        at = axes.get_xaxis_transform()
        axes.text(x[groups == group].mean(), -0.24, words, ha="center", size=8, transform=at)
    axes.set(ylim=(0, 1.05 * axes.dataLim.y1))
    style.plain_ticks(axes.yaxis, whole=True)
    key(axes, "People a year")
    return figure


def calibration(part: Part) -> Iterator[Chart]:
    failing = [wording.quantity(n) for n, q in part["quantities"].items() if not q["uniform"]]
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
    at = np.array([0, *part["band"]["at"], 1])
    low, high, found = (
        np.array([0, *shares, 1]) - at
        for shares in (part["band"]["low"], part["band"]["high"], quantity["ecdf"])
    )
    axes.fill_between(at, low, high, color=style.PALE)
    axes.plot(at, found, c=colour)


def _ranks(axes: Axes, part: Part, quantity: Part, colour: str) -> None:
    places = (np.array(quantity["ranks"]) + 0.5) / (part["highest_rank"] + 1)
    axes.stairs(*np.histogram(places, RANK_BINS, (0, 1)), fill=True, color=colour, alpha=0.5)
    axes.axhline(len(places) / RANK_BINS, c=style.INK, lw=1)


def _grid(part: Part, draw: Callable[[Axes, Part, Part, str], None], unit: str) -> Figure:
    names = sorted(part["quantities"], key=lambda name: name not in wording.NAMES)
    rows = max(math.ceil(len(names) / COLUMNS), 1)
    figure = Figure((style.WIDE, height := HEAD + 0.4 + 1.45 * rows))
    spaces = {
        "left": 0.11,
        "right": 0.98,
        "top": 1 - (HEAD + 0.2) / height,
        "bottom": 0.55 / height,
    }
    grid = figure.subplots(
        rows, COLUMNS, sharey=True, gridspec_kw=spaces | {"hspace": 0.55}
    ).ravel()
    for axes, name in zip(grid, names, strict=False):
        quantity = part["quantities"][name]
        draw(axes, part, quantity, style.BLUE if quantity["uniform"] else style.RED)
        title = f"{wording.quantity(name)}{'' if quantity['uniform'] else ': FAILS'}"
        axes.set_title(shortened(title, 24), size=8)
        axes.set(xlim=(0, 1), xticks=[0, 1])
        style.plain_ticks(axes.yaxis, 4)
    for axes in grid[len(names) :]:
        axes.remove()
    figure.supxlabel("Rank of the true value, from lowest to highest", size=9)
    figure.supylabel(unit, size=9, x=0.01)
    return figure
