"""The look of every figure, and saving figures so that the same drawing gives the same bytes.

Draw inside `styled()`, which also serves as a decorator. Margins are given in inches, because
Matplotlib's automatic layouts draw each figure twice.
"""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.transforms import blended_transform_factory as blended

from tbfit.files import write_bytes
from tbfit.report.figures import FORMATS

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#c44400"
PURPLE, SKY = "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
INK, GREY, PALE = "#1c2733", "#66717d", "#dde2e7"
NARROW, WIDE = 4.7, 7.2  # inches: two narrow figures fit across a page, and one on a phone
FONT = "DejaVu Sans"  # comes with Matplotlib, so it is on every machine
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": [FONT, "Verdana", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "text.hinting": "no_hinting",  # hinting is slow, and shows little at 150 dpi
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed height spares measuring every label
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # text stays text, so the browser finds a font for any script
    "svg.hashsalt": "tbfit",
}
SAVING: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 1}},
    "svg": {"metadata": dict.fromkeys(("Date", "Creator", "Format", "Type"))},
}


@contextmanager
def styled() -> Iterator[None]:
    """tbfit's look, whatever the user's own Matplotlib settings are, and without changing them."""
    now, usual = matplotlib.rcParams, matplotlib.rcParamsDefault
    undone = {key: usual[key] for key in usual if key != "backend" and now[key] != usual[key]}
    with matplotlib.rc_context(undone | SETTINGS), warnings.catch_warnings():
        # Where no installed font has a letter, the SVG and the caption still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panel(
    width: float = NARROW,
    height: float = 3.3,
    left: float = 0.8,
    right: float = 0.15,
    top: float = 0.4,
    bottom: float = 0.5,
) -> tuple[Figure, Axes]:
    """A figure with one set of axes. All sizes are in inches."""
    figure = Figure((width, height))
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height
    axes = figure.add_axes(box)
    axes.xaxis.set_label_coords(0.5, 0.2 / height, blended(axes.transAxes, figure.transFigure))
    axes.yaxis.set_label_coords(0.06 / width, 0.5, blended(figure.transFigure, axes.transAxes))
    axes.yaxis.label.set_verticalalignment("top")
    return figure, axes


def tick_label(value: float, _: Any = None) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M".replace("-", "−")
    return f"{round(value, 12):,g}".replace("-", "−")


def plain_ticks(axis: Axis, most: int = 5, whole: bool = False) -> None:
    """Few ticks, written as plain numbers. On a log scale, call it once the limits are set."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high > 3 * low:
        steps = (1, 2, 5) if high < 300 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most + 3))
    else:
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(tick_label)


def stamp(figure: Figure, warning: str) -> None:
    """Write across the image itself, so that the warning goes wherever the image is pasted."""
    size = 65 * figure.get_figwidth() / len(warning)
    look: dict[str, Any] = {"color": RED, "alpha": 0.35, "weight": "bold", "rotation": 12}
    figure.text(0.5, 0.5, warning, size=size, ha="center", va="center", **look)


def prepare_text(figure: Figure) -> None:
    """Keep each text from being read as a formula, and find fonts for its letters."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        if not text.get_text().isascii() and (fonts := _other_fonts(text.get_text())):
            text.set_fontfamily([FONT, *fonts, "sans-serif"])


@styled()
def render(figure: Figure, formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    prepare_text(figure)
    images = {}
    for kind in formats:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, **SAVING[kind])
        images[kind] = _rounded(buffer.getvalue()) if kind == "svg" else buffer.getvalue()
    return images


def _rounded(svg: bytes) -> bytes:
    """Paths to a hundredth of a point, which no eye can tell from Matplotlib's millionths."""
    return re.sub(rb'<path d="[^"]*"', lambda path: re.sub(rb"(\.\d\d)\d+", rb"\1", path[0]), svg)


def save(figure: Figure, stem: Path, formats: Sequence[str] = FORMATS) -> None:
    """Write `stem`.png and `stem`.svg."""
    for kind, image in render(figure, formats).items():
        write_bytes(stem.with_name(f"{stem.name}.{kind}"), image)


def _other_fonts(text: str) -> list[str]:
    """Installed fonts for the letters that the usual one lacks, such as Ethiopic."""
    found = {_font_with(letter) for letter in text if letter.isprintable()}
    return sorted(found - {FONT})


@cache
def _font_with(letter: str) -> str:
    fonts = [f for f in font_manager.fontManager.ttflist if "Last Resort" not in f.name]
    for font in sorted(fonts, key=lambda f: (f.name != FONT, "Sans" not in f.name, f.name)):
        if (font.style, font.weight) == ("normal", 400) and ord(letter) in _letters(font.fname):
            return font.name
    return FONT


@cache
def _letters(file: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it
        return frozenset()
