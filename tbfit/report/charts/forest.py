"""Forest plots: an estimate with its interval on each line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, wrapped

# Lengths are in inches.
FOOT = 0.5  # below the axes
ROW_HEIGHT = 0.4  # of a bar with one line of text above it
BAR_HEIGHT = 0.18
TEXT_LINE_HEIGHT = 0.13  # of each further line of text
TEXT_ABOVE_BAR = 0.11
LETTERS = 62  # across a narrow figure
LEAST_LABEL_LETTERS = 20  # to a line, however long the estimate beside the label is
MARGIN = 0.06  # beyond the outermost values, as a fraction of their range


@dataclass(frozen=True)
class Line:
    label: str
    values: object  # a row or a record, with a median, low and high
    warning: str = ""


def _limits(lines: Sequence[Line], reference: float, log: bool) -> tuple[float, float]:
    """Give ends of the axis that leave room for every interval and for the reference."""
    values = np.append(_values(lines), reference)
    if log:
        values = np.log(values[values > 0])
    low, high = np.nanmin(values), np.nanmax(values)
    margin = MARGIN * (high - low) or 1
    ends = np.array([low - margin, high + margin])
    return tuple(np.exp(ends) if log else ends)


def forest(
    lines: Sequence[Line],
    axis_label: str,
    reference: float = 1,
    kind: str = "fixed",
    log: bool = False,
) -> Figure:
    """Draw the lines, each with a mark at `reference`. `kind` is a key of `wording.KINDS`."""
    estimates = [_estimate(line, kind) for line in lines]
    labels = [
        wrapped(line.label, max(LETTERS - len(estimate), LEAST_LABEL_LETTERS))
        for line, estimate in zip(lines, estimates, strict=True)
    ]
    most_line_breaks = max(label.count("\n") for label in labels)
    row_height = ROW_HEIGHT + TEXT_LINE_HEIGHT * most_line_breaks
    height = HEAD + FOOT + row_height * len(lines)
    figure, axes = style.panel(height=height, left=0.12, right=0.25, top=HEAD, bottom=FOOT)
    limits = _limits(lines, reference, log)
    axes.set(xscale="log" if log else "linear", xlim=limits, yticks=[], xlabel=axis_label)
    # y runs down the page in inches, and each bar lies low in its row.
    axes.set_ylim(row_height * len(lines) + 0.05, 0)
    axes.spines["left"].set_visible(False)
    counts_people = kind == "rough"
    style.plain_ticks(axes.xaxis, most=5 if counts_people else 7, whole=counts_people)
    if kind == "change":
        axes.xaxis.set_major_formatter(lambda value, _: style.tick_label(100 * value) + "%")

    bar_y = row_height * np.arange(1, len(lines) + 1) - BAR_HEIGHT / 2
    _draw_bars(axes, lines, bar_y, limits, reference)
    for line, y, label, estimate in zip(lines, bar_y, labels, estimates, strict=True):
        look: dict[str, Any] = {
            "transform": axes.get_yaxis_transform(),
            "color": style.RED if line.warning else style.INK,
            "size": 8.5,
        }
        axes.text(0, y - TEXT_ABOVE_BAR, label, **look)
        axes.text(1, y - TEXT_ABOVE_BAR, estimate, ha="right", **look)
    return figure


def _draw_bars(
    axes: Axes, lines: Sequence[Line], y: np.ndarray, limits: tuple[float, float], reference: float
) -> None:
    """Draw each line's track, reference mark, interval and median. A warning makes them red."""
    left, right = limits
    median, low, high = _values(lines).clip(left, right).T
    colours = [style.RED if line.warning else style.BLUE for line in lines]
    faces = ["white" if line.warning else style.BLUE for line in lines]
    half_mark = BAR_HEIGHT / 3
    axes.hlines(y, left, right, style.PALE, linewidth=0.8)
    axes.vlines(np.full(len(y), reference), y - half_mark, y + half_mark, style.INK, linewidth=1)
    axes.hlines(y, low, high, colours, linewidth=2.2)
    axes.scatter(median, y, s=26, c=faces, edgecolors=colours, zorder=3)


def described(lines: Sequence[Line], kind: str = "fixed") -> str:
    """Put the plot into words, for those who cannot see it."""
    estimates = [f"{line.label}: {_estimate(line, kind)}".strip() for line in lines]
    return f"Estimates with 95% intervals. {'; '.join(estimates)}."


def _estimate(line: Line, kind: str) -> str:
    return f"{wording.estimate(line.values, kind)} {line.warning}".strip()


def _values(lines: Sequence[Line]) -> np.ndarray:
    """Give the median, low and high in the shape (line, 3), with NaN for what is not finite."""
    rows = []
    for line in lines:
        rows.append([wording.part(line.values, name) for name in ("median", "low", "high")])
    values = np.array(rows, float).reshape(-1, 3)
    return np.where(np.isfinite(values), values, np.nan)
