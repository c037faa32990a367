"""Maps of the regions' rates and trends. Stripes mark what is unsure, also on paper."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from tbfit.regions.records import Gathered, RegionRow
from tbfit.report import style, wording
from tbfit.report.charts.chart import Chart
from tbfit.report.charts.key import key
from tbfit.tables.boundaries import Area, Matched

# ColorBrewer's blue to red, by Cynthia Brewer; it suits the common kinds of colour blindness.
COLOURS = ("#2166ac", "#92c5de", "#ece7dc", "#f4a582", "#b2182b")
ONE_HUE = ("#eff3ff", "#bdd7e7", "#6baed6", "#3182bd", "#08519c")  # her blues
RATE_EDGES = (2 / 3, 0.9, 1.1, 1.5)  # times the rate of all regions
TREND_EDGES = (-0.04, -0.01, 0.01, 0.04)
DETAIL = 1500  # points that are closer than the map's longer side divided by this are merged
LARGEST_DEGREE = 360  # a map with larger coordinates is already projected
# Lengths are in inches.
MAP_WIDTH = 4.5
LEAST_MAP_HEIGHT, MOST_MAP_HEIGHT = 2.5, 5.5
TITLE_AND_KEY_HEIGHT = 1.2


class Shading(NamedTuple):
    """What a map shows of one region."""

    value: float
    is_sure: bool


def maps(gathered: Gathered, matched: Matched, name: str) -> Iterator[Chart]:
    rows = [
        row
        for row in gathered.regions
        if row.region in matched.areas and row.verdict != "unreliable"
    ]
    known_rates = [row.rate for row in rows if row.rate]
    overall_rate = gathered.total.rate or float(np.median(known_rates or [0]))
    yield from _rate_map(rows, overall_rate, matched, name)
    yield from _trend_map(rows, matched, name)


def _rate_map(
    rows: list[RegionRow], overall_rate: float, matched: Matched, name: str
) -> Iterator[Chart]:
    rates = {}
    for row in rows:
        if row.rate is not None:
            holds_overall_rate = (row.rate_low or 0) <= overall_rate <= (row.rate_high or 0)
            rates[row.region] = Shading(row.rate, is_sure=not holds_overall_rate)
    if rates:
        edges = rounded_edges(overall_rate, RATE_EDGES)
        labels = [wording.number(edge) for edge in edges]
        yield Chart(
            f"map_rate_{name}",
            "Notified cases per 100,000, smoothed",
            f"The rate of all regions together is {wording.number(overall_rate)}. In a striped "
            "region, the counts cannot tell whether the rate is above or below that.",
            f"A map of the rates of {len(rates)} regions. The table gives each.",
            partial(choropleth, matched, rates, edges, labels),
        )


def _trend_map(rows: list[RegionRow], matched: Matched, name: str) -> Iterator[Chart]:
    trends = {}
    for row in rows:
        if row.trend_median is not None and row.chance_rising is not None:
            has_direction = bool(wording.direction(row.chance_rising))
            trends[row.region] = Shading(row.trend_median, is_sure=has_direction)
    if trends:
        labels = [wording.change(edge).replace(".0", "") for edge in TREND_EDGES]
        yield Chart(
            f"map_trend_{name}",
            "The yearly change in TB per head",
            "In a striped region the counts cannot tell whether TB is rising or falling.",
            f"A map of the trends of {len(trends)} regions. The table gives each.",
            partial(choropleth, matched, trends, list(TREND_EDGES), labels),
        )


def rounded_edges(typical: float, factors: Iterable[float]) -> list[float]:
    """Give these multiples of a typical value, to two significant digits."""
    return [float(f"{typical * factor:.2g}") for factor in factors]


def choropleth(
    matched: Matched,
    shadings: Mapping[str, Shading],
    edges: list[float],
    labels: list[str],
    colours: Sequence[str] = COLOURS,
) -> Figure:
    """Colour each region by the class of its value. `labels` are the `edges` in words."""
    areas_with_region = list(chain.from_iterable(matched.areas.values()))
    areas_without_region = list(chain.from_iterable(matched.without_region.values()))
    points = np.vstack([ring for area in areas_with_region for ring in area.rings])
    low, high = points.min(axis=0), points.max(axis=0)
    aspect = 1.0
    if np.abs(points).max() <= LARGEST_DEGREE:
        # Away from the equator, a degree of longitude is shorter than one of latitude.
        middle_latitude = (low[1] + high[1]) / 2
        aspect = 1 / np.cos(np.radians(middle_latitude))
    extent = (high - low) * [1, aspect] + 1e-9
    map_height = np.clip(MAP_WIDTH * extent[1] / extent[0], LEAST_MAP_HEIGHT, MOST_MAP_HEIGHT)
    height = float(map_height) + TITLE_AND_KEY_HEIGHT
    figure, axes = style.panel(height=height, left=0.1, right=0.1, top=0.1, bottom=0.1)
    axes.set_axis_off()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))

    def draw(areas: Iterable[Area], **look: object) -> None:
        rings = [_thinned(ring, extent.max() / DETAIL) for area in areas for ring in area.rings]
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_artist(PathPatch(path, ec=style.GREY, **look))

    def areas_of(regions: Iterable[str]) -> list[Area]:
        return [area for region in regions for area in matched.areas[region]]

    classes = {name: np.searchsorted(edges, shading.value) for name, shading in shadings.items()}
    for number, (label, colour) in enumerate(zip(_class_labels(labels), colours, strict=True)):
        in_class = areas_of(name for name in shadings if classes[name] == number)
        draw(in_class, fc=colour, lw=0.25, label=label)
    unsure = areas_of(name for name, shading in shadings.items() if not shading.is_sure)
    if unsure:
        draw(unsure, fc="none", lw=0, hatch="/////", label="Unsure")
    coloured = {id(area) for area in areas_of(shadings)}
    blank = [area for area in areas_with_region + areas_without_region if id(area) not in coloured]
    if blank:
        draw(blank, fc="white", lw=0.25, hatch="...", label="No estimate")
    key(axes, unit="")
    axes.set_aspect(aspect)
    return figure


def _class_labels(edges: list[str]) -> list[str]:
    between = [f"{lower} to {upper}" for lower, upper in pairwise(edges)]
    return [f"Under {edges[0]}", *between, f"Over {edges[-1]}"]


def _thinned(ring: np.ndarray, cell_size: float) -> np.ndarray:
    """Drop each point that is in the same grid cell as the one before, and close the ring."""
    cells = np.round(ring / cell_size)
    enters_new_cell = (cells[1:] != cells[:-1]).any(axis=1)
    kept = ring[np.append(True, enters_new_cell)]
    return np.vstack([kept, kept[:1]])
