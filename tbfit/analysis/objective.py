"""The integral of a user's expression along a model's course, for a batch of controls."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import sympy

from tbfit.analysis.ranges import check_ranges, has_negative_flow
from tbfit.analysis.simulation import starting_state
from tbfit.documents import Fault
from tbfit.model.equations import Model, N, symbols
from tbfit.model.expressions import TOTAL, parse
from tbfit.model.priors import Range
from tbfit.model.solver import Grid, Solution, Solver

INTERVALS = 100  # a control is a straight line within each
MEASURE = "(objective)"  # the brackets keep it apart from the names in a model file
SOLVER_TOLERANCE = 1e-7  # the relative change in the integral when the solver's step is halved
MOST_STEPS = 256  # of the solver, in one interval


def parse_integrand(model: Model, text: str) -> sympy.Expr:
    """Read an expression of compartments, parameters, flows, measures and defined names.

    With strata, the name of a compartment or a flow stands for its sum over all of them.
    """
    names: dict[str, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for flow in model.flows:
        names[flow.name] += flow.rate
    names = {**names, **model.measures}
    if not model.structure.file.strata:
        expansions: dict[sympy.Expr, sympy.Expr] = {}
        for name, written in model.definitions.items():
            names[name] = written.xreplace(expansions)
            expansions[sympy.Symbol(name)] = names[name]
    for name, pieces in model.pieces.items():
        names[name] = sympy.Add(*map(sympy.Symbol, pieces))
    names |= symbols([*model.compartments, *model.file.parameters, N.name])
    return parse(text, names).replace(TOTAL, lambda argument: argument)


def check_controls(model: Model, bounds: Mapping[str, Range]) -> None:
    """Refuse controls that the flows do not use, and bounds at which a flow is negative."""
    check_ranges(model, bounds)
    corners = np.array(list(product(*bounds.values())))
    values = {**model.values, **dict(zip(bounds, corners.T, strict=True))}
    impossible = corners[has_negative_flow(model, values, population=1.0)]
    if len(impossible):
        corner = impossible[0]
        where = ", ".join(f"{name} = {end:g}" for name, end in zip(bounds, corner, strict=True))
        raise Fault(f"a flow is negative at {where}", "Give narrower bounds.")


class Objective:
    """Solves a model under controls, which are given as paths (control, time, batch).

    Attributes:
        times: The years at which a path is given.
        low, high: Each control's bounds, as (control,).
        uncontrolled: Each control's value in the model, as (control,).
        steps: The solver's steps in one interval, which suffice for any constant control.
    """

    def __init__(
        self,
        model: Model,
        integrand: sympy.Expr,
        bounds: Mapping[str, Range],
        years: float,
        population: float,
    ) -> None:
        self.model = model
        self.names = list(bounds)
        self.times = np.linspace(0, years, INTERVALS + 1)
        self.low, self.high = np.array(list(bounds.values())).T
        self._start, self._values = starting_state(model, population)
        self.uncontrolled = np.array([self._values[name] for name in self.names])
        self._solver = Solver(replace(model, measures={MEASURE: integrand}), self.names)
        self.steps = self._enough_steps()

    def solve(self, paths: np.ndarray, steps: int, states: bool = False) -> Solution:
        """Solve the model for each path, with so many steps in each interval."""
        values: dict[str, object] = dict(self._values)
        for name, path in zip(self.names, paths, strict=True):
            starts, ends = path[:-1], path[1:]
            values[name] = np.stack([starts, (starts + ends) / 2, ends], axis=1)
        initial = np.repeat(self._start[:, np.newaxis], paths.shape[-1], axis=1)
        steps_per_year = int(np.ceil(steps / self.times[1]))
        return self._solver.solve(initial, values, Grid(self.times, steps_per_year), states)

    def integrals(self, paths: np.ndarray, steps: int | None = None) -> np.ndarray:
        """Give the integral for each path. It is NaN where the solver failed."""
        return self.solve(paths, steps or self.steps).totals.sum(axis=(0, 1))

    def _enough_steps(self) -> int:
        """Halve the step until the integral settles at each mix of the bounds and no control."""
        levels = np.column_stack([self.low, self.high, self.uncontrolled])
        mixes = np.array(list(product(*levels))).T
        paths = np.repeat(mixes[:, np.newaxis], len(self.times), axis=1)
        steps = 1
        coarse = self.integrals(paths, steps)
        while steps <= MOST_STEPS:
            fine = self.integrals(paths, 2 * steps)
            if np.abs(fine - coarse).max() <= SOLVER_TOLERANCE * np.abs(fine).max():
                return steps
            steps *= 2
            coarse = fine
        raise Fault(
            "the equations or the expression change too fast to follow, or are undefined",
            "Try fewer years or narrower bounds, and check the expression's divisions and logs.",
        )
