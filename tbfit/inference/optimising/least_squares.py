"""Penalised least squares from many starts.

Levenberg-Marquardt minimises the sum of the squared deviance residuals plus Σ z², where z are the
unconstrained unknowns. Dispersions stay at z = 0, which is the median of their priors.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tbfit.documents import Number, Record
from tbfit.errors import InputError
from tbfit.inference.density import accuracy
from tbfit.inference.density.problem import Problem
from tbfit.results import FORMAT_VERSION

if TYPE_CHECKING:
    import lmfit

ROUGH = 100  # times the solver's tolerance: enough to find the optima, which MCMC then refines
CHECKED_DRAWS = 64  # from the prior, at which the solver's step is chosen
ACCURATE_SHARE = 0.5  # of those draws, for which that step must be short enough
SCREENED = 32  # prior draws from which one start is chosen
DIFFERENCE_STEP = 1e-5  # for finite differences, in prior standard deviations
AGREEMENT = 0.1  # optima whose sums of squares are this close are the same optimum
APART = 4.0  # posterior standard deviations between optima that are separate peaks
PLAUSIBLE = 20.0  # optima whose sum of squares is further above the best carry no posterior mass
FAILED_RESIDUAL = 1e6  # stands in for the residuals of a failed solve, and sends the search back
MOST_EVALUATIONS = 60
TOLERANCE = 1e-4  # a search ends when its sum of squares falls by less than this share


class Optimum(Record):
    """One peak of the posterior."""

    sum_of_squares: float
    parameters: dict[str, Number]
    """Those that were fitted or solved for. One that varies in time is given at the start."""
    unconstrained: list[float]
    """The fitted ones in prior standard deviations, from which MCMC starts."""


class Optima(Record):
    """What least squares found. This is the format of least_squares.json."""

    format_version: int = FORMAT_VERSION
    fit_key: str = ""
    starts: int
    starts_agreeing: int
    """How many starts reached the best optimum."""
    optima: list[Optimum]
    """Each separate peak that may hold posterior mass, the highest first."""
    sums_of_squares: list[Number]
    """Where each start ended."""
    solver_steps_per_year: int

    @property
    def peaks(self) -> np.ndarray:
        """The unconstrained unknowns at each optimum, as (peak, unknown)."""
        return np.array([optimum.unconstrained for optimum in self.optima])


@dataclass(frozen=True)
class _Candidate:
    """A point (unknown,) that a search has reached."""

    point: np.ndarray
    sum_of_squares: float


def least_squares(problem: Problem, starts: int, rng: np.random.Generator) -> Optima:
    """Find the optima of the posterior, by searching from `starts` draws of the prior."""
    checked_draws = problem.prior_draws(CHECKED_DRAWS, rng)
    problem, _ = accuracy.refined(problem, checked_draws, share=ACCURATE_SHARE, slack=ROUGH)
    ends = [_Search(problem, start).run() for start in _starting_points(problem, starts, rng)]
    ends.sort(key=lambda end: end.sum_of_squares)

    sums_of_squares = [end.sum_of_squares for end in ends]
    agreeing = [total for total in sums_of_squares if total <= sums_of_squares[0] + AGREEMENT]
    return Optima(
        starts=starts,
        starts_agreeing=len(agreeing),
        optima=[_described(problem, peak) for peak in _separate_peaks(problem, ends)],
        sums_of_squares=sums_of_squares,
        solver_steps_per_year=problem.steps_per_year,
    )


def curvature(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Return the Gauss-Newton Hessian (unknown, unknown) of half the sum of squares.

    The priors contribute the identity matrix, so it is positive definite.
    """
    free = _is_free(problem)
    _, jacobian = _residuals_and_jacobian(problem, point)
    observations = len(jacobian) - len(problem.unknowns)  # the other rows are the priors'
    data_jacobian = np.nan_to_num(jacobian[:observations], posinf=0, neginf=0)
    hessian = np.eye(len(problem.unknowns))
    hessian[np.ix_(free, free)] += data_jacobian.T @ data_jacobian
    return hessian


def _is_free(problem: Problem) -> np.ndarray:
    """Say for each unknown whether least squares may move it."""
    return ~problem.blocks.mask("dispersion")


def _starting_points(problem: Problem, starts: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Choose each start from its own group of prior draws."""
    draws = problem.prior_draws(starts * SCREENED, rng)
    draws[~_is_free(problem)] = 0
    sums_of_squares = np.nan_to_num((problem.residuals(draws) ** 2).sum(axis=0), nan=np.inf)
    is_solved = np.isfinite(sums_of_squares)
    if not is_solved.any():
        cause = "the model cannot be solved for any values that the priors allow"
        raise InputError(problem.model.name, cause, "Check its rates, which are per year.")

    points = []
    for number, group in enumerate(np.arange(starts * SCREENED).reshape(starts, SCREENED)):
        best = group[sums_of_squares[group].argmin()]
        first_solved = group[is_solved[group].argmax()]
        # The best draws nearly all lie below one peak, so every second start is unselected.
        points.append(draws[:, best if number % 2 == 0 else first_solved])
    return points


def _separate_peaks(problem: Problem, ends: list[_Candidate]) -> list[_Candidate]:
    """Keep each plausible end that lies far from every better peak. `ends` has the best first."""
    peaks: list[_Candidate] = []
    hessians: list[np.ndarray] = []
    for end in ends:
        if end.sum_of_squares > ends[0].sum_of_squares + PLAUSIBLE:
            break
        squared_distances = []
        for peak, hessian in zip(peaks, hessians, strict=True):
            offset = end.point - peak.point
            squared_distances.append(offset @ hessian @ offset)
        if all(squared_distance > APART**2 for squared_distance in squared_distances):
            peaks.append(end)
            hessians.append(curvature(problem, end.point))
    return peaks


def _described(problem: Problem, peak: _Candidate) -> Optimum:
    """Give a peak the values of its parameters, by name."""
    _, values = problem.start(peak.point[:, None])
    # A fixed value is a plain number, whereas a fitted or solved one is an array of one.
    parameters = {name: value[0] for name, value in values.items() if np.ndim(value)}
    return Optimum(
        sum_of_squares=peak.sum_of_squares, parameters=parameters, unconstrained=peak.point.tolist()
    )


def _residuals_and_jacobian(problem: Problem, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals, and their forward differences (residual, free unknown).

    All are solved as one batch, which costs no more than one solve.
    """
    directions = np.eye(len(point))[:, _is_free(problem)]
    nudged = point[:, None] + DIFFERENCE_STEP * directions
    batch = problem.residuals(np.column_stack([point, nudged]))
    residuals = batch[:, 0]
    jacobian = (batch[:, 1:] - residuals[:, None]) / DIFFERENCE_STEP
    return residuals, jacobian


class _Search:
    """One run of Levenberg-Marquardt, which remembers the best point that it has met."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self._problem = problem
        self._free = _is_free(problem)
        self._start = start
        self._best = _Candidate(start, np.inf)
        self._evaluate(start)

    def run(self) -> _Candidate:
        """Search from the start, and return the best point that could be solved."""
        import lmfit  # it takes half a second, which the steps after this one are spared

        if not self._free.any():
            return self._best
        parameters = lmfit.Parameters()
        for index in np.flatnonzero(self._free):
            parameters.add(f"z{index}", self._start[index])
        lmfit.minimize(
            self._residuals_at,
            parameters,
            Dfun=self._jacobian_at,
            ftol=TOLERANCE,
            diag=np.ones(len(parameters)),  # the unknowns share one scale already
            max_nfev=MOST_EVALUATIONS,
            calc_covar=False,
        )
        return self._best

    def _residuals_at(self, parameters: "lmfit.Parameters") -> np.ndarray:
        self._move_to(parameters)
        return self._residuals

    def _jacobian_at(self, parameters: "lmfit.Parameters") -> np.ndarray:
        self._move_to(parameters)
        return self._jacobian

    def _move_to(self, parameters: "lmfit.Parameters") -> None:
        """lmfit asks for residuals and Jacobian in turn, so a point is solved only if it is new."""
        point = np.zeros(len(self._free))
        point[self._free] = [parameter.value for parameter in parameters.values()]
        if not np.array_equal(point, self._point):
            self._evaluate(point)

    def _evaluate(self, point: np.ndarray) -> None:
        """Solve at a point, and keep it if it is the best so far."""
        residuals, jacobian = _residuals_and_jacobian(self._problem, point)
        failed = ~np.isfinite(residuals)
        residuals[failed] = FAILED_RESIDUAL
        jacobian[~np.isfinite(jacobian)] = 0
        self._point = point
        self._residuals = residuals
        self._jacobian = jacobian

        sum_of_squares = residuals @ residuals
        if not failed.any() and sum_of_squares < self._best.sum_of_squares:
            self._best = _Candidate(point, sum_of_squares)
