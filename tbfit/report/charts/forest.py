"""Forest plots: an estimate with its interval on each line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, wrapped

FOOT = 0.5
# Inches for each line with its label, for its bar alone, and for a further line of text.
ROW, BAR, TEXT_LINE = 0.4, 0.18, 0.13
LETTERS = 62  # across a narrow figure


@dataclass(frozen=True)
class Line:
    label: str
    values: object  # a row or a record, with a median, low and high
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
) -> Figure:
    values = [f"{wording.estimate(line.values, kind)} {line.warning}".strip() for line in lines]
    room = [max(LETTERS - len(value), 20) for value in values]
    labels = [wrapped(line.label, n) for line, n in zip(lines, room, strict=True)]
    step = ROW + TEXT_LINE * max(label.count("\n") for label in labels)
    height = HEAD + FOOT + step * len(lines)
    figure, axes = style.panel(style.NARROW, height, 0.12, 0.25, HEAD, FOOT)
    left, right = limits(lines, reference, log)
    axes.set(xscale="log" if log else "linear", xlim=(left, right), yticks=[], xlabel=axis_label)
    # y runs down the page in inches, and each bar lies low in its strip.
    axes.set_ylim(step * len(lines) + 0.05, 0)
    axes.spines["left"].set_visible(False)
    style.plain_ticks(axes.xaxis, 5 if kind == "rough" else 7, whole=kind == "rough")
    if kind == "change":
        axes.xaxis.set_major_formatter(lambda value, _: style.tick_label(100 * value) + "%")

    y = step * np.arange(1, len(lines) + 1) - BAR / 2
    median, low, high = _values(lines).clip(left, right).T
    colours = [style.RED if line.warning else style.BLUE for line in lines]
    faces = ["white" if line.warning else style.BLUE for line in lines]
    reach = BAR / 3
    axes.hlines(y, left, right, style.PALE, linewidth=0.8)
    axes.vlines(np.full(len(y), reference), y - reach, y + reach, style.INK, linewidth=1)
    axes.hlines(y, low, high, colours, linewidth=2.2)
    axes.scatter(median, y, 26, faces, edgecolors=colours, zorder=3)

    for line, at, label, value in zip(lines, y, labels, values, strict=True):
        look: dict[str, Any] = {"transform": axes.get_yaxis_transform()}
        look["color"] = style.RED if line.warning else style.INK
        axes.text(0, at - 0.11, label, size=8.5, **look)
        axes.text(1, at - 0.11, value, ha="right", size=8.5, **look)
    return figure


def described(lines: Sequence[Line], kind: str = "fixed") -> str:
    """The plot in words, for those who cannot see it."""
    each = (f"{line.label}: {wording.estimate(line.values, kind)} {line.warning}" for line in lines)
    return f"Estimates with 95% intervals. {'; '.join(map(str.strip, each))}."


def _values(lines: Sequence[Line]) -> np.ndarray:
    found = np.array(
        [[wording.part(x.values, k) for k in ("median", "low", "high")] for x in lines], float
    )
    return np.where(np.isfinite(found), found, np.nan).reshape(-1, 3)
