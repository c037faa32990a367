"""A model's flow diagram, drawn from its file."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrow, FancyBboxPatch

from tbfit.model.equations import Flow, Model
from tbfit.report.charts.chart import shortened
from tbfit.report.notation import as_written, plain, plain_name
from tbfit.report.placement import place
from tbfit.report.style import INK, RED, styled
from tbfit.report.wording import listed

# Lengths are in inches.
CELL = np.array([2.35, 1.55])  # the width and height of the grid's cell around each box
BOX = np.array([1.2, 0.66])
STRATA_CELL = np.array([1.6, 0.62])
STUB = 0.4  # the length of an arrow that enters or leaves the population
LANE = 0.11  # how far each of two opposite arrows moves aside
GAP = 0.04  # around a box or a label
MARGIN = 0.12  # around the diagram
LINE_HEIGHT = 0.16
LETTER = 0.068  # the width of an average letter in a label
LABEL_LETTERS, TITLE_LETTERS = 15, 17  # to a line
LONGEST_RATE = 26  # letters; if any is longer, arrows show the flows' names instead
ALONG = (0.5, 0.35, 0.65, 0.25, 0.75)  # the places for a label, as parts of its arrow
NEIGHBOURHOOD = 1.1  # cells; a box this near is directly beside, above or below another
# Beyond the angle with this cosine, about 55 degrees, one free direction is as good as the next.
FREE_COSINE = 0.55
UP, RIGHT = np.array([0.0, 1.0]), np.array([1.0, 0.0])
NOWHERE = np.zeros(2)
FILLS = {False: "#DCEBF5", True: "#FBE3D0"}  # by whether the compartment is infected
COMPASS = np.array([(0, 1), (0, -1), (-1, 0), (1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
# The flows between each source and target. None is outside the population.
Routes = dict[tuple[str | None, str | None], list[Flow]]


class Area(NamedTuple):
    """A rectangle that is taken by a box or by text."""

    centre: np.ndarray
    half_size: np.ndarray


@dataclass(frozen=True)
class Arrow:
    flows: list[Flow]
    tail: np.ndarray
    head: np.ndarray
    # Where its label may go, best first: a point, and the direction in which to step off it.
    spots: list[tuple[np.ndarray, np.ndarray]]


@styled()
def flow_diagram(model: Model) -> Figure:
    """Draw the model's structure once, with any strata beside it."""
    model = model.structure
    flows, definitions = as_written(model)
    from_all = {flow.name: flow for flow in flows if _takes_from_all(model, flow)}
    copies = _copied_strains(model)
    hidden = {name for compartments in copies.values() for name in compartments}
    routes = _routes([flow for flow in flows if flow.name not in from_all], hidden)
    centres = _centres([name for name in model.compartments if name not in hidden], routes)
    arrows = list(_arrows(routes, centres))

    legend = ["Infected compartments and new infections are orange."]
    for strain, compartments in copies.items():
        legend.append(
            f"The {strain} strain is not drawn. Its compartments are {listed(compartments)}."
        )
    labels = [_rates_label(arrow) for arrow in arrows]
    if any(len(label) > LONGEST_RATE for label in labels):
        labels = [_names_label(arrow) for arrow in arrows]
        legend += [f"Every compartment also has the flow {name}." for name in from_all]
    else:
        legend.append("Labels are yearly rates per person; arrivals are people a year.")
        legend += [f"Every compartment also loses {_rate(flow)}." for flow in from_all.values()]
        legend += [f"{plain_name(name)} = {plain(value)}." for name, value in definitions.items()]

    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    areas = []
    for name, centre in centres.items():
        _box(axes, centre, name, model.file.compartments[name], name in model.infected)
        areas.append(Area(centre, BOX / 2))
    # The labels with the fewest places to go are written first.
    labelled = sorted(zip(arrows, labels, strict=True), key=lambda pair: len(pair[0].spots))
    for arrow, label in labelled:
        _draw(axes, arrow)
        areas.append(_label(axes, label, arrow, arrows, areas))
    _, upper_right = _corners(areas)
    areas += _strata(axes, model, upper_right)
    _finish(figure, axes, areas, " ".join(legend))
    return figure


def _routes(flows: list[Flow], hidden: set[str]) -> Routes:
    """Group the flows that share an arrow. One that leads into a hidden compartment just leaves."""
    routes: Routes = defaultdict(list)
    for flow in flows:
        if flow.source in hidden or (flow.target in hidden and flow.new_infection):
            continue
        target = None if flow.target in hidden else flow.target
        routes[flow.source, target].append(flow)
    return routes


def _centres(names: list[str], routes: Routes) -> dict[str, np.ndarray]:
    pairs = [
        (names.index(source), names.index(target)) for source, target in routes if source and target
    ]
    # Two opposite arrows count as one link.
    links = tuple((start, end) for start, end in pairs if start < end or (end, start) not in pairs)
    centres = place(len(names), links) * CELL * [1, -1]  # rows run down the page
    return dict(zip(names, centres, strict=True))


def _corners(areas: list[Area]) -> tuple[np.ndarray, np.ndarray]:
    """Give the lower left and the upper right corner of all the areas together."""
    lower_left = np.min([area.centre - area.half_size for area in areas], axis=0)
    upper_right = np.max([area.centre + area.half_size for area in areas], axis=0)
    return lower_left, upper_right


def _finish(figure: Figure, axes: Axes, areas: list[Area], legend: str) -> None:
    """Write the legend below the areas, and size the figure so that a unit is an inch."""
    lower_left, upper_right = _corners(areas)
    left, bottom = lower_left - MARGIN
    right, top = upper_right + MARGIN
    width = max(right - left, 2 * CELL[0])
    lines = textwrap.wrap(legend, int(width / LETTER) - 2)
    _text(axes, np.array([left + MARGIN, bottom]), "\n".join(lines), size=8.5, ha="left", va="top")
    bottom -= LINE_HEIGHT * len(lines) + MARGIN
    axes.set(xlim=(left, left + width), ylim=(bottom, top))
    figure.set_size_inches(width, top - bottom)


def _copied_strains(model: Model) -> dict[str, list[str]]:
    """Give the strains that repeat the first one's compartments, and would crowd the diagram."""
    strains = list(model.file.strains.items())
    return {name: own for name, own in strains[1:] if 2 < len(own) == len(strains[0][1])}


def _strata(axes: Axes, model: Model, corner: np.ndarray) -> list[Area]:
    """Draw a column for each dimension, to the right of `corner`, with arrows for the moves."""
    cell_width, cell_height = STRATA_CELL
    areas = []
    for column, (name, dimension) in enumerate(model.file.strata.items()):
        top = corner + np.array([(column + 0.6) * cell_width, -0.3])
        divided = ", ".join(dimension.compartments) or "All"
        heading = textwrap.fill(f"{divided} by {name}", TITLE_LETTERS)
        _text(axes, top, heading, size=9, weight="bold")
        centres = {}
        for row, group in enumerate(dimension.groups):
            centres[group] = top - (row + 0.8) * cell_height * UP
            box = {"boxstyle": "round", "fc": "white", "ec": INK}
            _text(axes, centres[group], shortened(group, TITLE_LETTERS), size=8.5, bbox=box)
        for label, move in dimension.moves.items():
            _move(axes, label, centres[move.source], centres[move.target])
        areas += [Area(centre, STRATA_CELL / 2) for centre in (top, *centres.values())]
    return areas


def _move(axes: Axes, label: str, tail: np.ndarray, head: np.ndarray) -> None:
    """Draw a move between strata. It is straight if it leads to the next one down, or else bent."""
    cell_height = STRATA_CELL[1]
    is_straight = 0 < tail[1] - head[1] < 1.5 * cell_height
    look = {
        "arrowstyle": "-|>",
        "color": INK,
        "shrinkA": 9,
        "shrinkB": 9,
        "connectionstyle": "arc3,rad=0" if is_straight else "arc3,rad=0.6",
    }
    axes.annotate("", tuple(head), tuple(tail), arrowprops=look)
    side = RIGHT if is_straight else -RIGHT
    beside = tail + 0.5 * cell_height * _unit(head - tail) + 0.08 * side
    text = shortened(label.replace("_", " "), 13)
    _text(axes, beside, text, size=7.5, ha="left" if is_straight else "right")


def _takes_from_all(model: Model, flow: Flow) -> bool:
    """Such a flow, usually death, is told in the legend; its arrows would crowd the rest."""
    sources = {other.source for other in model.flows if other.name == flow.name}
    return sources == set(model.compartments)


def _rate(flow: Flow) -> str:
    return plain(flow.written / sympy.Symbol(flow.source) if flow.source else flow.written)


def _rates_label(arrow: Arrow) -> str:
    text = " + ".join(_rate(flow) for flow in arrow.flows)
    has_words = re.search("[a-z]{2}", text)
    if not has_words:  # symbols need no dots between them
        text = text.replace(" · ", " ")
    return text.replace(" − ", "−")


def _names_label(arrow: Arrow) -> str:
    return ", ".join(flow.name.replace("_", " ") for flow in arrow.flows)


def _arrows(routes: Routes, centres: dict[str, np.ndarray]) -> Iterator[Arrow]:
    """Give the arrows between boxes, and then put the others in the directions that are left."""
    taken = {name: _ways_to_neighbours(centre, centres) for name, centre in centres.items()}
    for (source, target), flows in routes.items():
        if source and target:
            way = _unit(centres[target] - centres[source])
            taken[source].append(way)
            taken[target].append(-way)
            has_opposite = (target, source) in routes
            yield _arrow_between(flows, centres[source], centres[target], has_opposite)
    for (source, target), flows in routes.items():
        if not (source and target):
            name = str(source or target)
            way = _freest(taken[name], upwards=not source)
            taken[name].append(way)
            near = _leaving(centres[name], way, NOWHERE)
            far = near + STUB * way
            tail, head = (near, far) if source else (far, near)
            yield Arrow(flows, tail, head, spots=[(far, way)])


def _ways_to_neighbours(centre: np.ndarray, centres: dict[str, np.ndarray]) -> list[np.ndarray]:
    steps = [other - centre for other in centres.values()]
    return [_unit(step) for step in steps if 0 < np.hypot(*(step / CELL)) < NEIGHBOURHOOD]


def _arrow_between(
    flows: list[Flow], source: np.ndarray, target: np.ndarray, has_opposite: bool
) -> Arrow:
    way = _unit(target - source)
    left = np.array([-way[1], way[0]])
    offset = LANE * left if has_opposite else NOWHERE
    tail = _leaving(source, way, offset)
    head = _leaving(target, -way, offset)
    # A label sits best beside a level or an upright arrow, and on a slanted one.
    if has_opposite:
        sides = [left]
    elif way[1] == 0:
        sides = [UP, -UP]
    elif way[0] == 0:
        sides = [RIGHT, -RIGHT, NOWHERE]
    else:
        sides = [NOWHERE, left, -left]
    spots = [(tail + (head - tail) * part, side) for side in sides for part in ALONG]
    return Arrow(flows, tail, head, spots)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.hypot(*vector)


def _leaving(centre: np.ndarray, way: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Give the point where a line that starts at `centre + offset` comes out of the box."""
    room = BOX / 2 + GAP - np.sign(way) * offset
    distance_to_edge = (room / np.maximum(np.abs(way), 1e-9)).min()
    return centre + offset + way * distance_to_edge


def _freest(taken: list[np.ndarray], upwards: bool) -> np.ndarray:
    """Give the direction that is farthest from those that are taken."""

    def crowding(way: np.ndarray) -> float:
        cosines = [way @ other for other in taken]
        return round(max([FREE_COSINE, *cosines]), 2)

    ways = [_unit(way * CELL * [1, 1 if upwards else -1]) for way in COMPASS]
    return min(ways, key=crowding)


def _box(axes: Axes, centre: np.ndarray, name: str, title: str, infected: bool) -> None:
    x, y = centre - BOX / 2
    shape = "round,pad=0,rounding_size=0.08"
    axes.add_artist(FancyBboxPatch((x, y), BOX[0], BOX[1], shape, fc=FILLS[infected], ec=INK))
    symbol = plain_name(name)
    size = min(12, 105 / len(symbol))
    _text(axes, centre + 0.17 * UP, symbol, size=size, weight="bold")
    lines = textwrap.wrap(title, TITLE_LETTERS, max_lines=2, placeholder="…")
    _text(axes, centre - 0.13 * UP, "\n".join(lines), size=7.5)


def _draw(axes: Axes, arrow: Arrow) -> None:
    colour = RED if any(flow.new_infection for flow in arrow.flows) else INK
    x, y = arrow.tail
    right, up = arrow.head - arrow.tail
    shape: dict[str, Any] = {"width": 0.014, "head_width": 0.085, "head_length": 0.11, "lw": 0}
    axes.add_artist(FancyArrow(x, y, right, up, length_includes_head=True, color=colour, **shape))


def _label(axes: Axes, text: str, arrow: Arrow, arrows: list[Arrow], areas: list[Area]) -> Area:
    """Write `text` at the first of the arrow's spots where it covers least."""
    lines = textwrap.wrap(text, LABEL_LETTERS) or [""]
    half_size = np.array([LETTER * max(map(len, lines)), LINE_HEIGHT * len(lines)]) / 2
    other_arrows = [np.linspace(each.tail, each.head, 30) for each in arrows if each is not arrow]
    points_on_arrows = np.reshape(other_arrows, (-1, 2))

    def covered(centre: np.ndarray) -> int:
        """To cover one box or label is as bad as to cover every arrow."""
        areas_covered = sum(
            (np.abs(area.centre - centre) < area.half_size + half_size).all() for area in areas
        )
        points_covered = (np.abs(points_on_arrows - centre) < half_size + GAP).all(axis=1).sum()
        return len(points_on_arrows) * areas_covered + points_covered

    candidates = [point + side * (np.abs(side) @ half_size + GAP) for point, side in arrow.spots]
    centre = min(candidates, key=covered)
    _text(axes, centre, "\n".join(lines), size=9, bbox={"fc": "white", "ec": "none", "pad": 0.8})
    return Area(centre, half_size)


def _text(axes: Axes, at: np.ndarray, text: str, **style: Any) -> None:
    style = {"ha": "center", "va": "center", "color": INK} | style
    axes.text(at[0], at[1], text, parse_math=False, **style)
