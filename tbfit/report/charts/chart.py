"""A figure together with its words."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from tbfit.files import write_bytes
from tbfit.report import style

HEAD = 0.55  # inches that a drawing leaves free at its top, for the title and whose fit it is
EDGE = 0.05  # inches beside the title
LETTERS_PER_INCH = {10: 11.5, 8: 15.5}  # by the size of the type, on the safe side


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    caption: str
    alt: str
    draw: Callable[[], Figure]
    wide: bool = False


@dataclass(frozen=True)
class Picture:
    chart: Chart
    svg: bytes


def save_chart(
    chart: Chart, folder: Path, source: str, warning: str, formats: Sequence[str] = style.FORMATS
) -> Picture:
    """Write the chart's images to `folder`."""
    folder.mkdir(exist_ok=True)
    images = rendered(chart, source, warning, formats)
    for kind, image in images.items():
        (folder / f"{chart.name}.{kind}").write_bytes(image)
    return Picture(chart, images["svg"])


@style.styled()
def rendered(chart: Chart, source: str, warning: str, formats: Sequence[str]) -> dict[str, bytes]:
    """Draw the chart in each format. Images get passed on alone, so each bears its `warning`."""
    figure = chart.draw()
    _write_at_top(figure, chart.title, inches_down=0.2, size=10, weight="bold", colour=style.INK)
    _write_at_top(figure, source, inches_down=0.38, size=8, weight="normal", colour=style.GREY)
    if warning:
        style.stamp(figure, warning)
    return style.render(figure, formats)


def _write_at_top(
    figure: Figure, text: str, inches_down: float, size: int, weight: str, colour: str
) -> None:
    width, height = figure.get_size_inches()
    line = shortened(text, int((width - 2 * EDGE) * LETTERS_PER_INCH[size]))
    figure.text(
        EDGE / width, 1 - inches_down / height, line, size=size, weight=weight, color=colour
    )


@style.styled()
def save_blanks(folder: Path, files: Iterable[str]) -> None:
    """Write those of `files` that were not drawn, because the results gave them nothing to show."""
    missing = [folder / file for file in files if not (folder / file).exists()]
    if missing:
        figure = Figure((style.NARROW, 0.5))
        figure.text(0.02, 0.4, "There is nothing to show here for these results.")
        images = style.render(figure)
        for path in missing:
            write_bytes(path, images[path.suffix[1:]])


def stored_pictures(charts: Sequence[Chart], folder: Path) -> list[Picture]:
    """Those of `charts` that have been drawn."""
    files = ((chart, folder / f"{chart.name}.svg") for chart in charts)
    return [Picture(chart, file.read_bytes()) for chart, file in files if file.is_file()]


def shortened(text: str, letters: int) -> str:
    """One line. The middle goes, because names that begin alike often differ at their ends."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    tail = letters // 3
    return text if len(text) <= letters else f"{text[: letters - tail - 1]}…{text[-tail:]}"


def wrapped(text: str, letters: int, lines: int = 2) -> str:
    return "\n".join(textwrap.wrap(shortened(text, letters * lines - 4), letters))
