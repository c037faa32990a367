"""How R0 answers to each parameter: sensitivity indices, and the values at which it is 1.

Values are given by name, as numbers or arrays that broadcast to one shape, which results have too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from tbfit.analysis.reproduction import reproduction
from tbfit.model.equations import Model

NUDGE = 1e-5  # relative; balances the truncation and rounding errors of a central difference
DIGITS = 8  # of an index that such a difference gets right
AT_ONE = 1e-11  # R0 this close to 1 is 1 but for rounding
FARTHEST = 20.0  # thresholds are sought up to exp(20), or 500 million, times from the value
# The search steps outwards. Few draws can afford fine steps, which matter only where R0 crosses 1
# and comes back within one step.
FEWEST_STEPS, MOST_STEPS, STEP_BUDGET = 4, 60, 10_000
HALVINGS = 50  # find the edge of the possible values to the last digit


@dataclass(frozen=True)
class Lanes:
    """One lane for each pair of a parameter and a draw, in which that parameter alone is varied."""

    model: Model
    shape: tuple[int, ...]
    table: np.ndarray  # (parameter, lane)
    population: np.ndarray  # (lane,)
    varied: np.ndarray  # (lane,), a row of the table

    @classmethod
    def of(cls, model: Model, values: Mapping[str, Any], population: Any) -> "Lanes":
        names = model.dynamic_parameters
        given = np.array(np.broadcast_arrays(population, *(values[n] for n in names)), float)
        flat = given.reshape(len(given), -1)
        table, varied = np.tile(flat, len(names)), np.arange(len(names)).repeat(flat.shape[1])
        return cls(model, given.shape[1:], table[1:], table[0], varied)

    @property
    def every(self) -> np.ndarray:
        return np.arange(len(self.varied))

    @property
    def value(self) -> np.ndarray:
        return self.table[self.varied, self.every]

    def values(self, value: np.ndarray, lanes: np.ndarray) -> dict[str, np.ndarray]:
        table = self.table[:, lanes]
        table[self.varied[lanes], np.arange(len(lanes))] = value
        return dict(zip(self.model.dynamic_parameters, table, strict=True))

    def r0(self, value: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        return reproduction(self.model).basic(self.values(value, lanes), self.population[lanes])

    def by_name(self, result: np.ndarray) -> dict[str, np.ndarray]:
        names = self.model.dynamic_parameters
        return dict(zip(names, result.reshape(len(names), *self.shape), strict=True))


def indices(model: Model, values: Mapping[str, Any], population: Any) -> dict[str, np.ndarray]:
    """(dR0/dx)(x/R0) for each parameter x; NaN where R0 is zero or infinite."""
    lanes = Lanes.of(model, values, population)
    return lanes.by_name(_indices(lanes, lanes.every))


def _indices(lanes: Lanes, which: np.ndarray) -> np.ndarray:
    above, below = (lanes.r0(lanes.value[which] * np.exp(h), which) for h in (NUDGE, -NUDGE))
    with np.errstate(all="ignore"):
        return np.round(np.log(above / below) / (2 * NUDGE), DIGITS) + 0.0


def thresholds(model: Model, values: Mapping[str, Any], population: Any) -> dict[str, np.ndarray]:
    """For each parameter, the nearest possible value at which R0 is 1; NaN where there is none."""
    lanes = Lanes.of(model, values, population)
    value, edges = lanes.value, _edges(lanes)

    def excess(distance: np.ndarray, side: np.ndarray, lane: np.ndarray) -> np.ndarray:
        r0 = lanes.r0(_towards(value[lane], edges[side, lane], distance), lane)
        return np.log(r0.clip(1e-30, 1e30))

    with np.errstate(all="ignore"):
        here = np.log(lanes.r0(value, lanes.every))
    found = np.full(len(value), np.nan)
    if len(at_one := np.flatnonzero(np.abs(here) <= AT_ONE)):
        found[at_one] = np.where(_indices(lanes, at_one) != 0, value[at_one], np.nan)
    side, lane = np.nonzero((np.abs(here) > AT_ONE) & (edges != value))
    count = int(np.clip(STEP_BUDGET // max(len(value), 1), FEWEST_STEPS, MOST_STEPS))
    near, brackets = 0.0, []
    for far in np.expm1(np.linspace(0, np.log1p(FARTHEST), count + 1)[1:]):
        crossed = excess(np.array(far), side, lane) * np.sign(here[lane]) < -AT_ONE
        brackets += [(near, far, s, k) for s, k in zip(side[crossed], lane[crossed], strict=True)]
        going = ~np.isin(lane, lane[crossed])
        near, side, lane = far, side[going], lane[going]
    if brackets:
        low, high, side, lane = map(np.array, zip(*brackets, strict=True))
        root = find_root(excess, (low, high), args=(side, lane), tolerances={"fatol": AT_ONE})
        # A jump across 1 also ends the search, but is no root. The nearest is written last.
        order = [k for k in np.argsort(-root.x) if abs(root.f_x[k]) < 1e3 * AT_ONE]
        found[lane[order]] = _towards(value[lane], edges[side, lane], root.x)[order]
    return lanes.by_name(found)


def limits(
    model: Model, values: Mapping[str, float], population: float
) -> dict[str, tuple[float, float]]:
    """Each parameter's possible values: those in its range that make no flow negative."""
    low, high = _edges(Lanes.of(model, values, population)).tolist()
    return dict(zip(model.dynamic_parameters, zip(low, high, strict=True), strict=True))


def _towards(value: np.ndarray, edge: np.ndarray, distance: Any) -> np.ndarray:
    """Each unit of distance closes in on an edge, or moves out if there is none, by a factor e."""
    with np.errstate(invalid="ignore"):
        inwards = edge + (value - edge) * np.exp(-distance)
    outwards = value + np.sign(edge) * np.where(value, np.abs(value), 1) * np.expm1(distance)
    return np.where(np.isfinite(edge), inwards, outwards)


def _edges(lanes: Lanes) -> np.ndarray:
    """(2, lane): the lowest and the highest possible value."""
    model, value = lanes.model, lanes.value
    ranges = [model.file.parameters[name].valid for name in model.dynamic_parameters]
    edges = np.array(ranges, float).reshape(-1, 2)[lanes.varied].T
    size = len(model.compartments)

    def negative(distance: Any, edge: np.ndarray, lane: np.ndarray) -> np.ndarray:
        state = np.ones((size, 1)) * lanes.population[lane] / size
        trial = lanes.values(_towards(value[lane], edge, distance), lane)
        return _rates(model)(state, trial).min(axis=0) < 0

    for edge in edges:
        lane = np.flatnonzero(negative(FARTHEST, edge, lanes.every))
        good, bad = np.zeros(len(lane)), np.full(len(lane), FARTHEST)
        for _ in range(HALVINGS if len(lane) else 0):
            middle = (good + bad) / 2
            beyond = negative(middle, edge[lane], lane)
            good, bad = np.where(beyond, good, middle), np.where(beyond, middle, bad)
        edge[lane] = _towards(value[lane], edge[lane], good)
    return edges


@lru_cache(maxsize=32)
def _rates(model: Model) -> Callable[[Any, Mapping[str, Any]], np.ndarray]:
    return model.function([flow.rate for flow in model.flows])
