"""Solve a model over a fit's periods, with its parameters' paths in time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tbfit.inference.density.observations import (
    COMMON_WALK,
    DIVERGENCE,
    Observed,
    by_lane,
    common_error_key,
)
from tbfit.inference.density.variation import Variation
from tbfit.model.equations import Model
from tbfit.model.expressions import Values
from tbfit.model.solver import Grid, Solution, solver

LEAST_DENOMINATOR = 1e-300  # a share of no cases is then zero


@dataclass(frozen=True)
class Run:
    """A batch of solutions of the model, and the values that gave them."""

    values: Values  # a varying parameter has its value before any change
    solution: Solution
    grid: Grid
    measures: list[str]

    def totals(self, measure: str, spans: np.ndarray) -> np.ndarray:
        """Sum a measure over each of `spans`, (2, period) in years, to give (period, batch)."""
        in_segments = self.solution.totals[:, self.measures.index(measure)]
        return self.grid.within(spans) @ in_segments

    def expected(self, observed: Observed) -> np.ndarray:
        """Give what the model expects of a measure in each of its periods, as (period, batch).

        This is a count, a share of another count, or the mean of a stock. The likelihood, the
        forecast and the report all take it from here, for single and pooled fits alike.

        The groups of a count are fitted jointly. So for the `observed` of a group's noise, this
        gives the shares of all its `siblings` over their periods, as (group, period, batch).
        """
        if observed.siblings:
            spans = observed.siblings.periods.spans
            totals = np.array([self.totals(name, spans) for name in observed.siblings.measures])
            return totals / (totals.sum(axis=0) + LEAST_DENOMINATOR)
        by_model = self.by_model(observed)
        if observed.log_rate_ratio is not None:
            common_walk = self.values[COMMON_WALK][: len(observed.periods)]
            drift_from_the_rest = self.values[DIVERGENCE] * observed.cumulative_log_rate_ratio
            return by_model * np.exp(common_walk + drift_from_the_rest)
        common_error = self.values.get(common_error_key(observed.name))
        if common_error is None:
            return by_model
        scaled = by_model * np.exp(common_error)
        if observed.spec.share_of:  # the error multiplies the odds
            return scaled / (scaled + 1 - by_model)
        return scaled

    def by_model(self, observed: Observed) -> np.ndarray:
        """Give what `expected` does, without the errors that a pooled fit's regions share."""
        periods = observed.periods
        total = self.totals(observed.name, periods.spans)
        if observed.spec.stock:
            return total / periods.lengths[:, np.newaxis]
        if observed.spec.share_of:
            return total / (self.totals(observed.spec.share_of, periods.spans) + LEAST_DENOMINATOR)
        for factor in (observed.relative_area, observed.season):
            if factor is not None:
                total = total * by_lane(factor)
        return total


class Integrator:
    """The solver, with a grid that has an edge wherever a period or a parameter needs one."""

    def __init__(
        self,
        model: Model,
        variations: Mapping[str, Variation],
        measures: Iterable[str],
        times: Iterable[float],
        steps_per_year: int,
        also_varying: Iterable[str] = (),
        zeros: Iterable[str] = (),
    ) -> None:
        """The grid runs through all `times`.

        `also_varying` names what a scenario will change, and `zeros` the parameters that stay zero.
        """
        edges = list(times)
        first = min(edges)
        last = max(edges)
        for variation in variations.values():
            edges += [corner for corner in variation.corners if first < corner < last]
        varying = frozenset([*variations, *also_varying])
        self.solver = solver(model, varying, tuple(measures), tuple(zeros))
        self.grid = Grid.through(edges, steps_per_year, bool(self.solver.varying))
        self._paths = {
            name: variation.at(self.grid.nodes) for name, variation in variations.items()
        }

    def paths(self, values: Values, batch: int) -> Values:
        """Give the values, with each varying parameter at every node of the grid."""
        varying = {name: path(values, batch) for name, path in self._paths.items()}
        return {**values, **varying}

    def run(self, initial: np.ndarray, values: Values, states: bool = False) -> Run:
        """Solve from `initial` (compartment, batch). `states` keeps the state at every edge."""
        paths = self.paths(values, batch=initial.shape[1])
        solution = self.solver.solve(initial, paths, self.grid, states)
        return Run(values, solution, self.grid, self.solver.measures)
