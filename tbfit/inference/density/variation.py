"""Parameters that change in time.

Trends, steps and random walks are all a coefficient times a known shape in time:

    link(value at t) = link(base at t) + Σ coefficient × shape(t)

The link is the logarithm, or the log-odds if the parameter is bounded. A parameter that can be
negative has no link, and its steps multiply it. The base is one number or a given series.

    Change                    Coefficient    Shape
    trend                     the trend      the years since the start of the data
    step                      log f          1 between its dates, else 0
    what lasts of it          s log f        1 after its end, else 0
    its slow recovery         d (1-s) log f  1 in the year after its end, else 0
    a walk's leg, a to b      σ z            (clip(t, a, b) - a + τ (1 - exp(-u / τ))) / √(b - a)

A trend counts its years from the end of the data if the value is given there. A step has the factor
f, the lasting share s and the delay d. A walk has the sd σ and the momentum τ; z is standard
normal, and u is the time since b, or 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from tbfit.inference.density import lanemath
from tbfit.inference.density.observations import Data, Series, series_at
from tbfit.inference.density.periods import DAY, in_years
from tbfit.inference.density.unknowns import STANDARD_NORMAL, Quantities
from tbfit.model.cache import kernel
from tbfit.model.expressions import Values
from tbfit.model.parameter_schema import ANY_NUMBER, POSITIVE, Parameter, Step, Walk
from tbfit.model.priors import Range
from tbfit.model.solver import stacked

SHORTEST_LEG = 0.5  # years
LEAST_MOMENTUM = 1e-9  # it stands for none in a division
LEAST_FACTOR = 1e-300  # it stands for zero in a logarithm

DELAY_PRIOR = "uniform(low=0, high=1)"  # a recovery may come at once, or take a year
POOLED_DELAY = 0.5  # there, the walk that all regions share takes up the timing of the recovery
FADING_YEARS = 3  # a trend that fades adds in all as much as it would in these years
# If this name is among the values, shocks have only their lasting part.
WITHOUT_SHOCKS = "without.shocks"

Path = Callable[[Values, int], np.ndarray]


@dataclass(frozen=True)
class Change:
    """One term of the sum above."""

    coefficient: Callable[[Values], Any]
    shape: Callable[[np.ndarray], np.ndarray]
    corners: tuple[float, ...] = ()  # times at which the shape is not smooth
    is_factor: bool = False  # whether it multiplies even a parameter that can be negative


@dataclass(frozen=True)
class Variation:
    """All the ways in which one parameter changes in time."""

    name: str
    valid: Range
    series: Series | None  # its base, if that is not one number
    changes: tuple[Change, ...]

    @property
    def corners(self) -> list[float]:
        """The times at which the path is not smooth."""
        corners: list[float] = []
        if self.series is not None:
            knots, _ = self.series
            corners.extend(knots)
        for change in self.changes:
            corners.extend(change.corners)
        return corners

    def at(self, times: np.ndarray) -> Path:
        """Make a function that gives the parameter at `times`, from the values and the batch size.

        Its result broadcasts to (*times.shape, batch). The shapes are worked out only once, here.
        """
        given = None if self.series is None else series_at(self.series, times)
        shapes = np.array([change.shape(times.ravel()) for change in self.changes]).T
        is_factor = np.array([change.is_factor for change in self.changes])
        low, high = self.valid

        def path(values: Values, batch: int) -> np.ndarray:
            base = values[self.name] if given is None else given
            if not self.changes:
                return base
            coefficients = stacked([change.coefficient(values) for change in self.changes], batch)
            result_shape = (*times.shape, batch)
            if low < 0:
                added = shapes[:, ~is_factor] @ coefficients[~is_factor]
                log_factor = shapes[:, is_factor] @ coefficients[is_factor]
                factor = np.exp(log_factor).reshape(result_shape)
                return (base + added.reshape(result_shape)) * factor
            bases = np.empty((1 if given is None else times.size, batch))
            bases[:] = base if given is None else given.reshape(times.size, -1)
            result = shapes @ coefficients
            _apply_to_bases(result, bases, low, high)
            return result.reshape(result_shape)

        return path


@kernel("void(f8[:,::1], f8[:,::1], f8, f8)", lanemath)
def _apply_to_bases(changes: np.ndarray, bases: np.ndarray, low: float, high: float) -> None:
    """Turn `changes` (time, batch) in the logarithm or log-odds into the values, in place.

    `bases` has a row for each time, or one row for all. Values lie between `low` and `high`.
    """
    for time in range(len(changes)):
        row = changes[time]
        base = bases[time % len(bases)]
        for lane in range(len(row)):
            row[lane] = lanemath.exp(row[lane]) * (base[lane] - low)
        if high < math.inf:
            for lane in range(len(row)):
                row[lane] *= (high - low) / (row[lane] + (high - base[lane]))
        if low != 0:
            for lane in range(len(row)):
                row[lane] += low


def vary(name: str, spec: Parameter, data: Data, quantities: Quantities) -> Variation | None:
    """Say how a parameter changes over the data's years. Its coefficients join `quantities`."""
    changes = [
        *_trend(name, spec, data, quantities),
        *_steps(name, spec, data, quantities),
        *_walk(name, spec, data, quantities),
    ]
    series = series_of(spec, data)
    if series is not None:
        knots, _ = series
        if len(knots) < 2:
            series = None
    if not changes and series is None:
        return None
    return Variation(name, spec.valid, series, tuple(changes))


def series_of(spec: Parameter, data: Data) -> Series | None:
    """Give the values that the file or the table give a parameter, as far as the data go."""
    if not isinstance(spec.series, dict):
        return data.series.get(spec.series or "")
    if not spec.series:
        return None
    years = sorted(year for year in spec.series if year <= data.end)
    if not years:  # the series begins after the data, so its first value holds throughout
        years = [min(spec.series)]
    return np.array(years), np.array([spec.series[year] for year in years])


def _trend(name: str, spec: Parameter, data: Data, quantities: Quantities) -> list[Change]:
    if spec.trend is None:
        return []
    key = f"{name}.trend"
    about = f"{spec.about or name}: yearly trend"
    quantities.add(key, spec.trend, ANY_NUMBER, about)
    origin = data.end if spec.given_at_end else data.start
    stop = data.end if spec.trend_stops else math.inf
    fades = data.is_fitted(spec.unless_fitted)

    def years_of_trend(times: np.ndarray) -> np.ndarray:
        years = np.minimum(times, stop) - origin
        if fades:
            years_after = np.maximum(times - stop, 0)
            years = years - FADING_YEARS * np.expm1(-years_after / FADING_YEARS)
        return years

    return [Change(itemgetter(key), years_of_trend, corners=(stop,))]


def _steps(name: str, spec: Parameter, data: Data, quantities: Quantities) -> list[Change]:
    """Give the steps that are in force during the data. Later changes belong to scenarios."""
    changes = []
    for number, step in enumerate(spec.steps, 1):
        if step.start > data.last_day or (step.until and step.until < data.first_day):
            continue
        key = f"{name}.step_{number}"
        about = f"{spec.about or name}: factor from {step.start} {step.about}".strip()
        quantities.add(key, step.factor, POSITIVE, about)
        if step.shock:
            quantities.shocks[key] = step.about
        if step.lasting is not None:
            label = f"{spec.about or name}, after {step.about or step.until}"
            about = f"{label}: share of the change that lasts"
            quantities.add(f"{key}.lasting", step.lasting, ANY_NUMBER, about)
            is_pooled = data.main.log_rate_ratio is not None
            delay = POOLED_DELAY if is_pooled else DELAY_PRIOR
            about = f"{label}: share of the recovery that waits for a year"
            quantities.add(f"{key}.delay", delay, (0, 1), about)
        changes += _changes_of_step(key, step)
    return changes


def _changes_of_step(key: str, step: Step) -> list[Change]:
    """Give the step itself, and its recovery if that is uncertain."""

    def log_factor(values: Values) -> Any:
        return np.log(np.maximum(values[key], LEAST_FACTOR))

    def passing(values: Values) -> Any:
        return 0.0 if step.shock and WITHOUT_SHOCKS in values else log_factor(values)

    def lasting(values: Values) -> Any:
        return values[f"{key}.lasting"] * log_factor(values)

    def delayed(values: Values) -> Any:
        return values[f"{key}.delay"] * (1 - values[f"{key}.lasting"]) * passing(values)

    end = in_years(step.until + DAY) if step.until else math.inf
    changes = [_in_force(passing, in_years(step.start), end)]
    if step.lasting is not None:
        changes += [_in_force(lasting, end, math.inf), _in_force(delayed, end, end + 1)]
    return changes


def _in_force(log_factor: Callable[[Values], Any], start: float, end: float) -> Change:
    def is_in_force(times: np.ndarray) -> np.ndarray:
        return np.where((start <= times) & (times < end), 1.0, 0.0)

    return Change(log_factor, is_in_force, corners=(start, end), is_factor=True)


def _walk(name: str, spec: Parameter, data: Data, quantities: Quantities) -> list[Change]:
    if not spec.walk:
        return []
    about = f"{spec.about or name}: size of yearly changes"
    quantities.add(f"{name}.walk_sd", spec.walk.sd, POSITIVE, about)
    # Knots are counted back from the end, where the forecast takes over.
    knots = np.arange(data.end, data.start + SHORTEST_LEG, -spec.walk.every)
    legs = []
    for start, end in pairwise([data.start, *reversed(knots)]):
        about = (
            f"{spec.about or name}: change from {start:.0f} to {end:.0f}, in standard deviations"
        )
        quantities.add(walk_key(name, end), STANDARD_NORMAL, ANY_NUMBER, about, role="walk")
        legs.append(walk_leg(name, spec.walk, start, end))
    return legs


def walk_key(name: str, end: float) -> str:
    """Name a walk's leg by the year of its end. One that ends from October on takes the next."""
    return f"{name}.walk_{math.floor(end + 0.25)}"


def walk_leg(name: str, walk: Walk, start: float, end: float) -> Change:
    """Make a straight change from `start` to `end`, whose pace then fades."""
    score_key = walk_key(name, end)
    sd_key = f"{name}.walk_sd"

    def coefficient(values: Values) -> Any:
        return values[score_key] * values[sd_key]

    def shape(times: np.ndarray) -> np.ndarray:
        years_within = times.clip(start, end) - start
        years_after = (times - end).clip(0)
        carried_on = -walk.momentum * np.expm1(-years_after / max(walk.momentum, LEAST_MOMENTUM))
        return (years_within + carried_on) / math.sqrt(end - start)

    return Change(coefficient, shape, corners=(start, end))
