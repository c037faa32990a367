"""Figures of what moves R0: sensitivity indices, thresholds and the bifurcation diagram."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbfit.inference.summary import Interval
from tbfit.report import style, wording
from tbfit.report.charts.chart import Chart
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.charts.key import key
from tbfit.report.view import FitView

NEGLIGIBLE = 0.005  # a number that would be written as 0.00
USUALLY = 0.5  # share of the draws that must have a threshold for it to be drawn
ENDS = ("median", "low", "high")


def influential(fit: FitView) -> list[dict[str, Any]]:
    rows = [
        row
        for row in fit.rows("sensitivity")
        if any(abs(row[f"index_{end}"] or 0) >= NEGLIGIBLE for end in ENDS)
    ]
    return sorted(rows, key=lambda row: -abs(row["index_median"]))


def sensitivity(fit: FitView) -> Iterator[Chart]:
    rows = influential(fit)
    if lines := [
        Line(fit.described(r["parameter"]), {end: r[f"index_{end}"] for end in ENDS}) for r in rows
    ]:
        yield Chart(
            "sensitivity",
            "What moves R0 most",
            "Sensitivity indices with 95% intervals. An index of −0.5 means that raising the "
            "parameter by 1% lowers R0 by 0.5%. Parameters that do not move R0 are left out.",
            described(lines),
            partial(forest, lines, "Change in R0 (%) when the parameter rises by 1%", 0),
        )


def thresholds(fit: FitView) -> Iterator[Chart]:
    lines = [
        Line(fit.described(row["parameter"]), {end: row[f"factor_{end}"] for end in ENDS})
        for row in influential(fit)
        if row["threshold_exists"] >= USUALLY and (row.get("factor_low") or 0) > 0
    ]
    if lines:
        unit = "Multiple of its present value (log scale)"
        yield Chart(
            "thresholds",
            "What would put R0 at 1",
            "The factor by which each parameter alone would have to change, with its 95% "
            "interval: 0.5 means halving it, and 2 doubling it.",
            described(lines, "number"),
            partial(forest, lines, unit, kind="number", log=True),
        )


def bifurcation(fit: FitView) -> Iterator[Chart]:
    if points := fit.rows("bifurcation"):
        name, finding = points[0]["parameter"], persistence(points)
        yield Chart(
            "bifurcation",
            "Where TB would settle in the long run",
            f"The bifurcation diagram at the least-squares values, as {name} varies. {finding}",
            f"The share of people infected at equilibrium, against R0. {finding}",
            partial(_bifurcation, points, fit.summary.r0),
        )


def persistence(points: list[dict[str, Any]]) -> str:
    """From which R0 on TB can last, in words."""
    lasting = [p["r0"] for p in points if p["infected_share"] > 0 and p["stable"]]
    if not lasting:
        return "No lasting level of TB was found in this range."
    lowest = min(lasting)
    if lowest < 1 - NEGLIGIBLE:
        return (
            f"TB can persist down to an R0 of {wording.fixed(lowest)}, so bringing R0 just "
            "below 1 would not be enough."
        )
    if lowest > 1 + NEGLIGIBLE:
        return (
            f"A lasting share of people infected first appears at an R0 of {wording.fixed(lowest)}."
            " In a growing population this lies above 1, because TB must also keep up with births."
        )
    return "No lasting level of TB was found where R0 is below 1."


def _bifurcation(points: list[dict[str, Any]], r0: Interval) -> Figure:
    figure, axes = style.panel(height=3.4, left=0.5)
    looks = {True: ("Stable", style.BLUE, "-"), False: ("Unstable", style.ORANGE, "--")}
    lines: dict[bool, list[tuple[float, float]]] = {}
    for (_, stable), run in groupby(points, lambda point: (point["branch"], point["stable"])):
        lines.setdefault(stable, []).extend((p["r0"], 100 * p["infected_share"]) for p in run)
        lines[stable].append((np.nan, np.nan))
    for stable, line in lines.items():
        label, colour, dashes = looks[stable]
        axes.plot(*np.array(line, float).T, c=colour, ls=dashes, lw=2, label=label)
    axes.set(xlim=axes.get_xlim(), xlabel="R0")
    if r0.low is not None and r0.high is not None:
        axes.axvspan(r0.low, r0.high, color=style.PALE, zorder=0, label="R0's 95% interval")
    axes.axvline(1, c=style.INK, lw=1)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    key(axes, "People infected (%)")
    return figure
