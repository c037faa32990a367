"""Penalised least squares from many starts. Dispersions stay at their priors' medians."""

from dataclasses import dataclass
from functools import cached_property

import lmfit
import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.problem import Problem

SCREENED = 32  # prior draws of which the best becomes one start
NUDGE = 1e-5  # finite-difference step, in prior standard deviations
AGREEMENT = 0.1  # optima whose sums of squares are this close are the same optimum
APART = 4.0  # posterior standard deviations between optima that are separate peaks
PLAUSIBLE = 20.0  # optima whose sum of squares is further above the best carry no posterior mass
FAILED = 1e6  # the residual of a failed solve, which sends the search back
MOST_EVALUATIONS = 60


@dataclass(frozen=True)
class Optima:
    """One row for each start."""

    unconstrained: np.ndarray  # (start, unknown)
    squares: np.ndarray  # (start,)
    curvature: np.ndarray  # (start, unknown, unknown); positive definite, thanks to the penalties

    @property
    def best(self) -> np.ndarray:
        return self.unconstrained[self.squares.argmin()]

    @property
    def agreeing(self) -> int:
        return int(np.count_nonzero(self.squares <= self.squares.min() + AGREEMENT))

    @cached_property
    def peaks(self) -> list[int]:
        """The best start on each separate peak that may hold posterior mass, the highest first."""
        found: list[int] = []
        for index in np.argsort(self.squares):
            offsets = self.unconstrained[found] - self.unconstrained[index]
            distances = np.einsum("pi,pij,pj->p", offsets, self.curvature[found], offsets)
            apart = (distances > APART**2).all()
            if apart and self.squares[index] <= self.squares.min() + PLAUSIBLE:
                found.append(int(index))
        return found


def least_squares(problem: Problem, starts: int, rng: np.random.Generator) -> Optima:
    free = np.array([unknown.role != "dispersion" for unknown in problem.unknowns])
    trials = problem.prior_draws(starts * SCREENED, rng) * free[:, None]
    squares = np.nan_to_num((problem.residuals(trials) ** 2).sum(axis=0), nan=np.inf)
    if not np.isfinite(squares).any():
        cause = "the model cannot be solved for any values that the priors allow"
        raise InputError(problem.model.name, cause, "Check its rates, which are per year.")
    squares = squares.reshape(starts, SCREENED)
    chosen = squares.argmin(axis=1)
    # The best draws nearly all lie below one peak, so every other start takes any that solves.
    chosen[1::2] = np.isfinite(squares[1::2]).argmax(axis=1)
    chosen += SCREENED * np.arange(starts)
    found = [_descend(problem, trials[:, index], free) for index in chosen]
    return Optima(*map(np.array, zip(*found, strict=True)))


def _descend(
    problem: Problem, start: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    nudges = np.hstack([np.zeros((len(free), 1)), NUDGE * np.eye(len(free))[:, free]])
    best = (start, np.inf, np.eye(len(free)))
    latest: dict[bytes, np.ndarray] = {}

    def evaluate(parameters: lmfit.Parameters) -> np.ndarray:
        """Residuals and their slopes side by side: one batch costs no more than one solve."""
        nonlocal best
        unconstrained = np.zeros(len(free))
        unconstrained[free] = [parameter.value for parameter in parameters.values()]
        if unconstrained.tobytes() not in latest:
            both = problem.residuals(unconstrained[:, None] + nudges)
            both[:, 1:] = (both[:, 1:] - both[:, :1]) / NUDGE
            lost = ~np.isfinite(both)
            both[lost] = 0
            both[:, 0] += FAILED * lost[:, 0]
            if (squares := both[:, 0] @ both[:, 0]) < best[1] and not lost.any():
                curvature = np.eye(len(free))
                curvature[np.ix_(free, free)] = both[:, 1:].T @ both[:, 1:]
                best = (unconstrained, squares, curvature)
            latest.clear()
            latest[unconstrained.tobytes()] = both
        return latest[unconstrained.tobytes()]

    parameters = lmfit.Parameters()
    for index in np.flatnonzero(free):
        parameters.add(f"z{index}", start[index])
    evaluate(parameters)
    if free.any():
        lmfit.minimize(
            lambda p: evaluate(p)[:, 0],
            parameters,
            Dfun=lambda p: evaluate(p)[:, 1:],
            ftol=1e-4,
            diag=np.ones(free.sum()),  # the parameters share one scale already
            max_nfev=MOST_EVALUATIONS,
            calc_covar=False,
        )
    return best
