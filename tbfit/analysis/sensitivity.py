"""How R0 answers to each parameter: sensitivity indices, and the values at which it is 1.

Values are given by name, as numbers or arrays that broadcast to one shape, which results have too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from tbfit.analysis.reproduction import reproduction
from tbfit.model.equations import Model

NUDGE = 1e-5  # relative; balances the truncation and rounding errors of a central difference
DIGITS = 8  # of an index that such a difference gets right
AT_ONE = 1e-11  # R0 this close to 1 is 1 but for rounding
FARTHEST = 20.0  # thresholds are sought up to exp(20), or 500 million, times from the value
# The search steps outwards, more finely the fewer lanes there are. Fine steps matter only where R0
# crosses 1 and comes back within one step.
FEWEST_STEPS = 4
MOST_STEPS = 60
STEP_BUDGET = 10_000  # steps times lanes
R0_RANGE = (1e-30, 1e30)  # keeps the logarithm of R0 finite during the search
AT_ROOT = 1e3 * AT_ONE  # a search that ends further from R0 = 1 found a jump across it, not a root
HALVINGS = 50  # find the edge of the possible values to the last digit


@dataclass(frozen=True)
class Lanes:
    """One lane for each pair of a parameter and a draw, in which that parameter alone is varied."""

    model: Model
    shape: tuple[int, ...]  # of the draws
    table: np.ndarray  # (parameter, lane)
    population: np.ndarray  # (lane,)
    varied: np.ndarray  # (lane,), a row of the table

    @classmethod
    def of(cls, model: Model, values: Mapping[str, Any], population: Any) -> "Lanes":
        names = model.dynamic_parameters
        given = np.array(np.broadcast_arrays(population, *(values[name] for name in names)), float)
        by_draw = given.reshape(len(given), -1)
        by_lane = np.tile(by_draw, len(names))
        varied = np.arange(len(names)).repeat(by_draw.shape[1])
        return cls(model, given.shape[1:], table=by_lane[1:], population=by_lane[0], varied=varied)

    @property
    def every(self) -> np.ndarray:
        return np.arange(len(self.varied))

    @property
    def value(self) -> np.ndarray:
        """The given value of each lane's varied parameter."""
        return self.table[self.varied, self.every]

    def values(self, value: np.ndarray, lanes: np.ndarray) -> dict[str, np.ndarray]:
        """Give all parameters in some lanes, with the varied one set to `value`."""
        table = self.table[:, lanes]
        table[self.varied[lanes], np.arange(len(lanes))] = value
        return dict(zip(self.model.dynamic_parameters, table, strict=True))

    def r0(self, value: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        return reproduction(self.model).basic(self.values(value, lanes), self.population[lanes])

    def by_name(self, result: np.ndarray) -> dict[str, np.ndarray]:
        names = self.model.dynamic_parameters
        return dict(zip(names, result.reshape(len(names), *self.shape), strict=True))


def indices(model: Model, values: Mapping[str, Any], population: Any) -> dict[str, np.ndarray]:
    """Give (dR0/dx)(x/R0) for each parameter x. It is NaN where R0 is zero or infinite."""
    lanes = Lanes.of(model, values, population)
    return lanes.by_name(_indices(lanes, lanes.every))


def _indices(lanes: Lanes, which: np.ndarray) -> np.ndarray:
    above = lanes.r0(lanes.value[which] * np.exp(NUDGE), which)
    below = lanes.r0(lanes.value[which] * np.exp(-NUDGE), which)
    with np.errstate(all="ignore"):
        index = np.log(above / below) / (2 * NUDGE)
        return np.round(index, DIGITS) + 0.0  # adding zero turns -0.0 into 0.0


def thresholds(model: Model, values: Mapping[str, Any], population: Any) -> dict[str, np.ndarray]:
    """Give each parameter's nearest possible value at which R0 is 1, or NaN if there is none.

    Each lane is searched on two sides, towards its lowest and its highest possible value, until
    R0 crosses 1. The root is then found within that last step.
    """
    lanes = Lanes.of(model, values, population)
    value = lanes.value
    edges = _edges(lanes)

    def log_r0(distance: np.ndarray, side: np.ndarray, lane: np.ndarray) -> np.ndarray:
        r0 = lanes.r0(_towards(value[lane], edges[side, lane], distance), lane)
        return np.log(r0.clip(*R0_RANGE))

    with np.errstate(all="ignore"):
        given_log_r0 = np.log(lanes.r0(value, lanes.every))
    found = np.full(len(value), np.nan)
    at_one = np.flatnonzero(np.abs(given_log_r0) <= AT_ONE)
    if len(at_one):
        found[at_one] = np.where(_indices(lanes, at_one) != 0, value[at_one], np.nan)

    side, lane = np.nonzero((np.abs(given_log_r0) > AT_ONE) & (edges != value))
    steps = int(np.clip(STEP_BUDGET // max(len(value), 1), FEWEST_STEPS, MOST_STEPS))
    distances = np.expm1(np.linspace(0, np.log1p(FARTHEST), steps + 1))
    brackets = []
    for near, far in pairwise(distances):
        crossed = log_r0(np.array(far), side, lane) * np.sign(given_log_r0[lane]) < -AT_ONE
        for crossed_side, crossed_lane in zip(side[crossed], lane[crossed], strict=True):
            brackets.append((near, far, crossed_side, crossed_lane))
        going = ~np.isin(lane, lane[crossed])
        side = side[going]
        lane = lane[going]

    if brackets:
        low, high, side, lane = map(np.array, zip(*brackets, strict=True))
        root = find_root(log_r0, (low, high), args=(side, lane), tolerances={"fatol": AT_ONE})
        # A lane may have a root on each side. The nearer is written last, and so is kept.
        order = [index for index in np.argsort(-root.x) if abs(root.f_x[index]) < AT_ROOT]
        found[lane[order]] = _towards(value[lane], edges[side, lane], root.x)[order]
    return lanes.by_name(found)


def limits(
    model: Model, values: Mapping[str, float], population: float
) -> dict[str, tuple[float, float]]:
    """Give each parameter's possible values: those in its range that make no flow negative."""
    low, high = _edges(Lanes.of(model, values, population)).tolist()
    return dict(zip(model.dynamic_parameters, zip(low, high, strict=True), strict=True))


def _towards(value: np.ndarray, edge: np.ndarray, distance: Any) -> np.ndarray:
    """Move a value towards an edge.

    Each unit of distance closes in on the edge by a factor e, or moves out if it is infinite.
    """
    with np.errstate(invalid="ignore"):
        inwards = edge + (value - edge) * np.exp(-distance)
    outwards = value + np.sign(edge) * np.where(value, np.abs(value), 1) * np.expm1(distance)
    return np.where(np.isfinite(edge), inwards, outwards)


def _edges(lanes: Lanes) -> np.ndarray:
    """Give the lowest and the highest possible value, as (2, lane).

    Where the end of the valid range makes a flow negative, the edge is found by bisection.
    """
    model = lanes.model
    value = lanes.value
    ranges = [model.file.parameters[name].valid for name in model.dynamic_parameters]
    edges = np.array(ranges, float).reshape(-1, 2)[lanes.varied].T
    size = len(model.compartments)

    def negative(distance: Any, edge: np.ndarray, lane: np.ndarray) -> np.ndarray:
        state = np.ones((size, 1)) * lanes.population[lane] / size
        trial = lanes.values(_towards(value[lane], edge, distance), lane)
        return _rates(model)(state, trial).min(axis=0) < 0

    for edge in edges:
        lane = np.flatnonzero(negative(FARTHEST, edge, lanes.every))
        if not len(lane):
            continue
        good = np.zeros(len(lane))
        bad = np.full(len(lane), FARTHEST)
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            beyond = negative(middle, edge[lane], lane)
            good = np.where(beyond, good, middle)
            bad = np.where(beyond, middle, bad)
        edge[lane] = _towards(value[lane], edge[lane], good)
    return edges


@lru_cache(maxsize=32)
def _rates(model: Model) -> Callable[[Any, Mapping[str, Any]], np.ndarray]:
    return model.function([flow.rate for flow in model.flows])
