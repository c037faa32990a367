"""A figure's key and unit, above its axes, where they hide nothing.

Matplotlib's own legend cannot flow onto a second line, and is slow to lay out.
"""

from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import BarContainer
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import text_to_path

from tbfit.report import style
from tbfit.report.charts.chart import EDGE, HEAD

SIZE = 8  # points; the rest are inches
LINE, SWATCH, PAD, GAP = 0.17, 0.2, 0.06, 0.14


def key(axes: Axes, unit: str) -> None:
    """Name every labelled mark, and lower the top of `axes` to make room."""
    figure = axes.get_figure(root=True)
    assert figure
    (width, height), inches = figure.get_size_inches(), figure.dpi_scale_trans
    x, y = EDGE, height - HEAD - 0.03
    for mark, label in zip(*axes.get_legend_handles_labels(), strict=True):
        length = SWATCH + PAD + _width(label)
        if x > EDGE and x + length > width - EDGE:
            x, y = EDGE, y - LINE
        swatch = _swatch(mark, x, y)
        swatch.set_transform(inches)
        figure.add_artist(swatch)
        figure.text(x + SWATCH + PAD, y - 0.04, label, size=SIZE, transform=inches)
        x += length + GAP
    figure.text(EDGE, y - 0.25, unit, size=SIZE, color=style.GREY, transform=inches)
    left, bottom, across, _ = axes.get_position().bounds
    axes.set_position((left, bottom, across, (y - 0.37) / height - bottom))


def _swatch(mark: Any, x: float, y: float) -> Line2D | Rectangle:
    if isinstance(mark, Line2D):
        line = Line2D([x, x + SWATCH / 2, x + SWATCH], [y] * 3, markevery=[1])
        line.update_from(mark)
        line.set_clip_on(False)
        return line
    mark = mark[0] if isinstance(mark, BarContainer) else mark
    face = mark.get_color() if isinstance(mark, LineCollection) else mark.get_facecolor()
    face, edge = (face, mark.get_edgecolor()) if isinstance(mark, Patch) else (face[0], "none")
    return Rectangle((x, y - 0.045), SWATCH, 0.09, fc=face, ec=edge, lw=0, hatch=mark.get_hatch())


@lru_cache(maxsize=256)
def _width(label: str) -> float:
    font = FontProperties(family=[style.FONT], size=SIZE)
    return text_to_path.get_text_width_height_descent(label, font, ismath=False)[0] / 72
