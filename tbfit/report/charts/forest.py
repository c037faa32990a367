"""Forest plots: an estimate with its interval on each line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, shortened

FOOT = 0.5
# Inches for each line, with its label above it or beside it.
ABOVE, BESIDE = 0.4, 0.18


@dataclass(frozen=True)
class Line:
    label: str
    values: Mapping[str, Any]  # median, low and high
    warning: str = ""


def limits(lines: Sequence[Line], reference: float, log: bool) -> tuple[float, float]:
    values = np.append(_values(lines), reference)
    values = np.log(values[values > 0]) if log else values
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.06 * (high - low) or 1
    ends = np.array([low - margin, high + margin])
    return tuple(np.exp(ends) if log else ends)


def forest(
    lines: Sequence[Line],
    axis_label: str,
    reference: float = 1,
    kind: str = "fixed",
    log: bool = False,
    among: Sequence[Line] = (),
) -> Figure:
    """`among` is a longer list that `lines` are part of: it sets the scale, and packs them tight."""
    width, step, sides = (
        (style.WIDE, BESIDE, (2.15, 2.45)) if among else (style.NARROW, ABOVE, (0.1, 0.1))
    )
    height = HEAD + FOOT + step * max(len(lines), 1)
    figure, axes = style.panel(width, height, *sides, HEAD, FOOT)
    left, right = limits(among or lines, reference, log)
    axes.set(xscale="log" if log else "linear", xlim=(left, right), yticks=[], xlabel=axis_label)
    axes.set_ylim(max(len(lines), 1) - (0.4 if among else 0.6), -0.6)
    axes.spines["left"].set_visible(False)
    style.plain_ticks(axes.xaxis, whole=kind == "whole")

    rows, (median, low, high) = np.arange(len(lines)), _values(lines).clip(left, right).T
    colours = [style.RED if line.warning else style.BLUE for line in lines]
    axes.hlines(rows, left, right, style.PALE, linewidth=0.8)
    reach = 0.5 if among else 0.2
    axes.vlines(np.full(len(lines), reference), rows - reach, rows + reach, style.INK, linewidth=1)
    axes.hlines(rows, low, high, colours, linewidth=2.2)
    faces = ["white" if line.warning else style.BLUE for line in lines]
    axes.scatter(median, rows, 26, faces, edgecolors=colours, zorder=3)

    place = axes.get_yaxis_transform()
    for row, line in enumerate(lines):
        value = f"{wording.estimate(line.values, kind)} {line.warning}".strip()
        look: dict[str, Any] = {"size": 8.5 - bool(among), "transform": place}
        look["color"] = style.RED if line.warning else style.INK
        if among:
            axes.text(-0.03, row + 0.2, shortened(line.label, 34), ha="right", **look)
            axes.text(1.03, row + 0.2, value, **look)
        else:
            axes.text(0, row - 0.27, shortened(line.label, max(66 - len(value), 20)), **look)
            axes.text(1, row - 0.27, value, ha="right", **look)
    return figure


def described(lines: Sequence[Line], kind: str = "fixed") -> str:
    """The plot in words, for those who cannot see it."""
    each = (f"{line.label}: {wording.estimate(line.values, kind)} {line.warning}" for line in lines)
    return f"Estimates with 95% intervals. {'; '.join(map(str.strip, each))}."


def _values(lines: Sequence[Line]) -> np.ndarray:
    found = np.array([[x.values[k] for k in ("median", "low", "high")] for x in lines], float)
    return np.where(np.isfinite(found), found, np.nan).reshape(-1, 3)
