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
from tbfit.report.charts.chart import EDGE, HEAD, shortened

FONT_SIZE = 8  # points
LABEL_LETTERS = 60
POINTS_PER_INCH = 72
# Lengths are in inches.
LINE = 0.17  # the height of one line of the key
SWATCH_WIDTH, SWATCH_HEIGHT = 0.2, 0.09
LABEL_GAP = 0.06  # between a swatch and its label
ENTRY_GAP = 0.14  # between a label and the next swatch
# These are measured down from the middle of the key's last line.
LABEL_BASELINE, UNIT_BASELINE, AXES_TOP = 0.04, 0.25, 0.37


def key(axes: Axes, unit: str) -> None:
    """Name every labelled mark, and lower the top of `axes` to make room."""
    figure = axes.get_figure(root=True)
    assert figure
    width, height = figure.get_size_inches()
    in_inches = figure.dpi_scale_trans
    x = EDGE
    y = height - HEAD - 0.03
    for mark, label in zip(*axes.get_legend_handles_labels(), strict=True):
        entry_width = SWATCH_WIDTH + LABEL_GAP + _width(label)
        if x > EDGE and x + entry_width > width - EDGE:
            x = EDGE
            y -= LINE
        swatch = _swatch(mark, x, y)
        swatch.set_transform(in_inches)
        figure.add_artist(swatch)
        label_x = x + SWATCH_WIDTH + LABEL_GAP
        figure.text(label_x, y - LABEL_BASELINE, label, size=FONT_SIZE, transform=in_inches)
        x += entry_width + ENTRY_GAP
    figure.text(EDGE, y - UNIT_BASELINE, unit, size=FONT_SIZE, c=style.GREY, transform=in_inches)
    left, bottom, axes_width, _ = axes.get_position().bounds
    top = (y - AXES_TOP) / height
    axes.set_position((left, bottom, axes_width, top - bottom))


def key_label(title: str) -> str:
    """Make a label of a user's title. Matplotlib leaves out those that begin with an underscore."""
    return shortened(title, LABEL_LETTERS).lstrip("_")


def _swatch(mark: Any, x: float, y: float) -> Line2D | Rectangle:
    """Make a small sample of a mark, with the middle of its left end at (x, y)."""
    if isinstance(mark, Line2D):
        line = Line2D([x, x + SWATCH_WIDTH / 2, x + SWATCH_WIDTH], [y, y, y], markevery=[1])
        line.update_from(mark)
        line.set_clip_on(False)
        return line
    if isinstance(mark, BarContainer):
        mark = mark[0]
    face: Any
    edge: Any = "none"
    if isinstance(mark, Patch):
        face = mark.get_facecolor()
        edge = mark.get_edgecolor()
    elif isinstance(mark, LineCollection):
        face = mark.get_color()[0]
    else:
        face = mark.get_facecolor()[0]
    corner = (x, y - SWATCH_HEIGHT / 2)
    hatch = mark.get_hatch()
    return Rectangle(corner, SWATCH_WIDTH, SWATCH_HEIGHT, fc=face, ec=edge, lw=0, hatch=hatch)


@lru_cache(maxsize=256)
def _width(label: str) -> float:
    """Measure a label, in inches."""
    font = FontProperties(family=[style.FONT], size=FONT_SIZE)
    width, _, _ = text_to_path.get_text_width_height_descent(label, font, ismath=False)
    return width / POINTS_PER_INCH
