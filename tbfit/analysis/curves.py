"""R0 along each parameter that it depends on, the others held at their values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import limits
from tbfit.analysis.summary import Analysis, natural_population
from tbfit.model.expressions import vectorised

POINTS = 120
INSIDE = 1e-6  # of its end; a curve starts so far inside the edge, at which R0 may be infinite
FAR = 20  # a threshold this many times from the value needs a logarithmic axis to show both


@dataclass(frozen=True)
class Curve:
    name: str
    values: np.ndarray
    r0: np.ndarray
    by_formula: np.ndarray | None
    given: tuple[float, float]  # the parameter's own value, and R0 there
    threshold: float  # NaN where there is none
    logarithmic: bool


def r0_curves(analysis: Analysis, formula: sympy.Expr | None = None) -> Iterator[Curve]:
    """Give curves that cover each value and threshold. `formula` is traced where it differs."""
    model = analysis.model
    given = model.values
    population = natural_population(model)
    for name, (low, high) in limits(model, given, population).items():
        if not analysis.sensitivity[name]:
            continue
        threshold = analysis.thresholds[name]
        least = np.nanmin([given[name], threshold])
        most = np.nanmax([given[name], threshold])
        logarithmic = bool(least > 0 and most > FAR * least)
        end = high if math.isfinite(high) else 2 * most
        if logarithmic:
            values = np.geomspace(max(low, least / 2), end, POINTS)
        else:
            values = np.linspace(max(low, 0) + INSIDE * end, end, POINTS)
        r0 = reproduction(model).basic(given | {name: values}, population)
        printed = None if formula is None else vectorised([formula])(given | {name: values})[0]
        if printed is not None and np.allclose(printed, r0):
            printed = None
        yield Curve(name, values, r0, printed, (given[name], analysis.r0), threshold, logarithmic)
