"""Optimal control: the paths u(t), within bounds, that minimise the integral J of an expression.

The method is direct. A path is given by its values at evenly spaced times, and L-BFGS-B moves those
values. All the finite differences of one gradient g are solved as one batch.

Pontryagin's condition says that each value is at a bound, or has a gradient of zero. The gap

    sum of g (u - low) where g > 0, and of g (u - high) where g < 0

is zero exactly then. If J is convex, it also bounds what any other path could still gain. So the
gap decides whether a search has converged, and the optimiser's own report does not.

The gap is judged relative to |J|, with two limits that are set by the spread of J over the starting
points. A large constant in J would make any gap look small, so the divisor is at most that spread.
A J near zero would make any gap look large, so the divisor is at least a small share of the spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from tbfit.analysis.objective import Objective

NUDGE = 1e-6  # of the distance between the bounds, for finite differences
TOLERANCE = 1e-4  # the relative gap, and the relative error of the solver, of a converged search
AIM = 1e-5  # the relative gap at which a search stops
LEAST_SCALE = 1e-4  # of the objective's spread; it stands in for an objective near zero
STARTING_LEVELS = np.linspace(0, 1, 5)  # constant controls, between the bounds
REMEMBERED_STEPS = 30  # by L-BFGS-B


@dataclass(frozen=True)
class Strategy:
    """The best use of one combination of controls. The others keep the model's values."""

    controls: tuple[str, ...]
    objective: float
    converged: bool
    paths: np.ndarray  # (control, time), of all the controls
    states: np.ndarray  # (time, compartment)


def strategies(objective: Objective, most_iterations: int) -> list[Strategy]:
    """Optimise each combination of the controls. The first has none, and the last has all."""
    found: list[Strategy] = []
    positions = range(len(objective.names))
    with threadpool_limits(1):  # the optimiser's matrices are too small to gain from threads
        for size in range(len(positions) + 1):
            for used in combinations(positions, size):
                found.append(_Search(objective, used).run(found, most_iterations))
    return found


class _Search:
    """The search for one combination of controls.

    Its unknowns are efforts: the used controls at each time, from 0 at the lower bound to 1 at the
    upper one.
    """

    def __init__(self, objective: Objective, used: Sequence[int]) -> None:
        self.objective = objective
        self.used = list(used)
        self.low = objective.low[self.used, np.newaxis]
        self.width = objective.high[self.used, np.newaxis] - self.low
        self.size = len(self.used) * len(objective.times)
        self.spread = 1.0  # of the integral over the starting points
        self.relative_gap = np.inf  # at the efforts that were tried last

    def run(self, earlier: list[Strategy], most_iterations: int) -> Strategy:
        """Search from the best of some constant controls and of the earlier strategies."""
        if not self.used:
            return self._strategy(np.empty(0), is_optimal=True)
        starts = self._starts(earlier)
        at_starts = self.objective.integrals(self._paths(starts))
        self.spread = float(np.nanmax(at_starts) - np.nanmin(at_starts)) or 1.0
        result = minimize(
            self._value_and_gradient,
            starts[:, np.nanargmin(at_starts)],
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * self.size,
            callback=self._stop_if_close,
            options={"maxiter": most_iterations, "maxcor": REMEMBERED_STEPS, "ftol": 0, "gtol": 0},
        )
        self._value_and_gradient(result.x)  # records the gap at the result
        return self._strategy(result.x, is_optimal=self.relative_gap <= TOLERANCE)

    def _starts(self, earlier: list[Strategy]) -> np.ndarray:
        starts = [np.full(self.size, level) for level in STARTING_LEVELS]
        for strategy in earlier:
            efforts = (strategy.paths[self.used] - self.low) / self.width
            starts.append(efforts.clip(0, 1).ravel())
        return np.column_stack(starts)

    def _paths(self, efforts: np.ndarray) -> np.ndarray:
        """Turn efforts (unknown, batch) into paths (control, time, batch)."""
        times = len(self.objective.times)
        batch = efforts.shape[1]
        paths = np.tile(self.objective.uncontrolled[:, np.newaxis, np.newaxis], (1, times, batch))
        by_control = efforts.reshape(len(self.used), times, batch)
        paths[self.used] = self.low[..., np.newaxis] + self.width[..., np.newaxis] * by_control
        return paths

    def _value_and_gradient(self, efforts: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the integral and its gradient, in units of the spread, and record the gap."""
        here = efforts[:, np.newaxis]
        nudges = NUDGE * np.eye(self.size)
        above = np.minimum(here + nudges, 1)
        below = np.maximum(here - nudges, 0)
        integrals = self.objective.integrals(self._paths(np.hstack([here, above, below])))
        (value,), at_above, at_below = np.split(integrals / self.spread, [1, 1 + self.size])
        gradient = (at_above - at_below) / np.diag(above - below)
        gap = gradient @ np.where(gradient > 0, efforts, efforts - 1)
        scale = np.clip(abs(value), LEAST_SCALE, 1)  # in these units the spread is 1
        self.relative_gap = gap / scale
        return value, gradient

    def _stop_if_close(self, intermediate_result: OptimizeResult) -> None:
        if self.relative_gap <= AIM:
            raise StopIteration

    def _strategy(self, efforts: np.ndarray, is_optimal: bool) -> Strategy:
        """Solve the result again with half the step, which must give the same integral."""
        objective = self.objective
        paths = self._paths(efforts[:, np.newaxis])
        solution = objective.solve(paths, 2 * objective.steps, states=True)
        integral = float(solution.totals.sum())
        (coarse,) = objective.integrals(paths)
        scale = max(abs(integral), LEAST_SCALE * self.spread)
        is_accurate = abs(integral - coarse) <= TOLERANCE * scale
        return Strategy(
            controls=tuple(objective.names[position] for position in self.used),
            objective=integral,
            converged=bool(is_optimal and is_accurate),
            paths=paths[..., 0],
            states=solution.states[..., 0],
        )
