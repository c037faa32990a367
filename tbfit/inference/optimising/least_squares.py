"""Penalised least squares from many starts. Dispersions stay at their priors' medians."""

import numpy as np

from tbfit.documents import Number, Record
from tbfit.errors import InputError
from tbfit.inference.density import accuracy
from tbfit.inference.density.problem import Problem
from tbfit.results import FORMAT_VERSION

ROUGH = 100  # times the solver's tolerance: enough to find the optima, which MCMC then refines
SCREENED = 32  # prior draws of which the best becomes one start
NUDGE = 1e-5  # finite-difference step, in prior standard deviations
AGREEMENT = 0.1  # optima whose sums of squares are this close are the same optimum
APART = 4.0  # posterior standard deviations between optima that are separate peaks
PLAUSIBLE = 20.0  # optima whose sum of squares is further above the best carry no posterior mass
FAILED = 1e6  # the residual of a failed solve, which sends the search back
MOST_EVALUATIONS = 60


class Optimum(Record):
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
        """(peak, unknown)"""
        return np.array([optimum.unconstrained for optimum in self.optima])


def least_squares(problem: Problem, starts: int, rng: np.random.Generator) -> Optima:
    """The optima of the posterior, by Levenberg-Marquardt from `starts` draws of the prior."""
    problem = accuracy.refined(problem, problem.prior_draws(64, rng), share=0.5, slack=ROUGH)[0]
    free = _free(problem)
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
    ends = sorted((_descend(problem, trials[:, index]) for index in chosen), key=lambda e: e[0])
    least, peaks = ends[0][0], list[tuple[float, np.ndarray, np.ndarray]]()
    for total, point in ends:
        apart = all((point - at) @ hessian @ (point - at) > APART**2 for _, at, hessian in peaks)
        if apart and total <= least + PLAUSIBLE:
            peaks.append((total, point, curvature(problem, point)))
    return Optima(
        starts=starts,
        starts_agreeing=sum(total <= least + AGREEMENT for total, _ in ends),
        optima=[_described(problem, total, point) for total, point, _ in peaks],
        sums_of_squares=[total for total, _ in ends],
        solver_steps_per_year=problem.steps_per_year,
    )


def curvature(problem: Problem, point: np.ndarray) -> np.ndarray:
    """(unknown, unknown): the Gauss-Newton Hessian. The penalties make it positive definite."""
    free = _free(problem)
    slopes = np.nan_to_num(_linearised(problem, point)[:, 1:], posinf=0, neginf=0)
    found = np.eye(len(free))
    slopes = slopes[: -len(free)]
    found[np.ix_(free, free)] += slopes.T @ slopes
    return found


def _free(problem: Problem) -> np.ndarray:
    return np.array([unknown.role != "dispersion" for unknown in problem.unknowns])


def _described(problem: Problem, total: float, point: np.ndarray) -> Optimum:
    values = problem.start(point[:, None])[1]
    fitted = {name: value[0] for name, value in values.items() if np.ndim(value)}
    return Optimum(sum_of_squares=total, parameters=fitted, unconstrained=point.tolist())


def _linearised(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Residuals and their slopes side by side: one batch costs no more than one solve."""
    nudges = np.eye(len(point), len(point) + 1, 1)[:, np.append(True, _free(problem))]
    both = problem.residuals(point[:, None] + NUDGE * nudges)
    both[:, 1:] = (both[:, 1:] - both[:, :1]) / NUDGE
    return both


def _descend(problem: Problem, start: np.ndarray) -> tuple[float, np.ndarray]:
    """The least sum of squares that the search from `start` met, and where."""
    import lmfit  # it takes half a second, which the steps after this one are spared

    free, best = _free(problem), (np.inf, start)
    latest: dict[bytes, np.ndarray] = {}

    def evaluate(parameters: lmfit.Parameters) -> np.ndarray:
        nonlocal best
        point = np.zeros(len(free))
        point[free] = [parameter.value for parameter in parameters.values()]
        if point.tobytes() not in latest:
            both = _linearised(problem, point)
            lost = ~np.isfinite(both)
            both[lost] = 0
            both[:, 0] += FAILED * lost[:, 0]
            if (squares := both[:, 0] @ both[:, 0]) < best[0] and not lost[:, 0].any():
                best = (squares, point)
            latest.clear()
            latest[point.tobytes()] = both
        return latest[point.tobytes()]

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
