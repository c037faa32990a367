"""Simulation-based calibration.

Data are simulated from values drawn from the prior, and fitted. If the fit is right, the true
value's rank among the posterior draws is uniform (Talts, Betancourt, Simpson, Vehtari and Gelman,
"Validating Bayesian inference algorithms with simulation-based calibration").
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from scipy import special

from tbfit.inference.checking.simulated_data import simulated_data
from tbfit.inference.density import accuracy
from tbfit.inference.density.problem import Problem
from tbfit.inference.posterior import DERIVED, stored_name
from tbfit.inference.reproduction_numbers import r0_and_re
from tbfit.inference.sampling.ensembles import ENSEMBLES, WALKERS
from tbfit.inference.settings import FitSettings
from tbfit.inference.single_region import fit_problem
from tbfit.model.schema import Likelihood

RANKED = 499  # draws, each from another walker, so that ranks run from 0 to 499
CHECKED_AT = np.arange(1, 20) / 20  # the points at which the ranks' distribution is checked
LEVELS = (0.5, 0.95)  # of the intervals of R0 whose coverage is checked
FALSE_ALARM = 0.05  # the chance that right fits fail the check of ranks, or one check of coverage
SIMULATIONS = 100_000


class Trial(TypedDict):
    """The outcome of fitting one simulated data set."""

    converged: bool
    steps: int
    ranks: dict[str, int]  # of each true value among the draws


class Ranks(TypedDict):
    """The ranks of one quantity over all trials, and their cumulative shares at `CHECKED_AT`."""

    ecdf: np.ndarray
    uniform: bool
    ranks: list[int]


class Coverage(TypedDict):
    """How often R0's interval at `level` held the truth, with the limits that chance allows."""

    level: float
    covered: float
    low: float
    high: float
    within: bool


class Calibration(TypedDict):
    """The outcome of all trials."""

    data_sets: int
    not_converged: int
    passed: bool
    highest_rank: int
    band: dict[str, np.ndarray]
    quantities: dict[str, Ranks]
    coverage: list[Coverage]


def trial(
    problem: Problem, settings: FitSettings, number: int, fit_with: Likelihood | None = None
) -> Trial:
    """Simulate and fit one data set. `fit_with` may be a likelihood other than the true one."""
    rng = np.random.default_rng([settings.seed, number])
    truth = problem.prior_draws(1, rng)
    problem, _ = accuracy.refined(problem, truth)
    data = simulated_data(problem, problem.run(truth), rng)
    true_values = _quantities(problem, truth)

    simulated_problem = Problem(problem.model, data, fit_with or problem.likelihood)
    fit = fit_problem(simulated_problem, settings.sampling, rng)
    # Ranks are uniform only among independent draws, so each walker gives its last one alone.
    by_walker = fit.draws.unconstrained.reshape(len(fit.problem.unknowns), ENSEMBLES * WALKERS, -1)
    independent_draws = np.ascontiguousarray(by_walker[:, :RANKED, -1])

    ranks = {}
    for name, draws in _quantities(fit.problem, independent_draws).items():
        if np.ptp(draws) > 0:
            ranks[name] = int(np.count_nonzero(draws < true_values[name]))
    return {"converged": fit.draws.converged, "steps": fit.draws.steps, "ranks": ranks}


def _quantities(problem: Problem, unconstrained: np.ndarray) -> dict[str, np.ndarray]:
    """Name each unknown's row of `unconstrained` (unknown, batch), and add R0 and Re."""
    names = [stored_name(unknown.name) for unknown in problem.unknowns]
    unknowns = dict(zip(names, unconstrained, strict=True))
    reproduction_numbers = dict(zip(DERIVED, r0_and_re(problem, unconstrained), strict=True))
    return unknowns | reproduction_numbers


def assess(trials: Sequence[Trial]) -> Calibration:
    """Test that the ranks are uniform, and that R0's intervals cover.

    Fits that did not converge are counted, and stay in.
    """
    count = len(trials)
    ranks = _ranks_by_quantity(trials)
    low, high = simultaneous_band(count, FALSE_ALARM / len(ranks))
    quantities = {name: _uniformity(ranks[name], low, high) for name in ranks}
    coverage = [_coverage(ranks["r0"], level) for level in LEVELS] if "r0" in ranks else []

    all_uniform = all(quantity["uniform"] for quantity in quantities.values())
    all_cover = all(interval["within"] for interval in coverage)
    return {
        "data_sets": count,
        "not_converged": len([result for result in trials if not result["converged"]]),
        "passed": all_uniform and all_cover,
        "highest_rank": RANKED,
        "band": {"at": CHECKED_AT, "low": low / count, "high": high / count},
        "quantities": quantities,
        "coverage": coverage,
    }


def _ranks_by_quantity(trials: Sequence[Trial]) -> dict[str, list[int]]:
    """Collect the ranks of each quantity that has one in every trial."""
    ranks = {}
    for name in trials[0]["ranks"]:
        if all(name in result["ranks"] for result in trials):
            ranks[name] = [result["ranks"][name] for result in trials]
    return ranks


def _fractional(ranks: list[int]) -> np.ndarray:
    """Spread ranks from 0 to `RANKED` evenly between 0 and 1."""
    return (np.array(ranks) + 0.5) / (RANKED + 1)


def _uniformity(ranks: list[int], low: np.ndarray, high: np.ndarray) -> Ranks:
    """Hold the number of ranks below each of `CHECKED_AT` against the limits for that number."""
    below = np.count_nonzero(_fractional(ranks)[:, None] < CHECKED_AT, axis=0)
    within_band = (low <= below) & (below <= high)
    return {"ecdf": below / len(ranks), "uniform": bool(within_band.all()), "ranks": ranks}


def _coverage(ranks: list[int], level: float) -> Coverage:
    """Find how often the equal-tailed interval at `level` held the true value."""
    count = len(ranks)
    covered = int(np.count_nonzero(np.abs(_fractional(ranks) - 0.5) < level / 2))
    least, most = _binomial_limits(count, level, FALSE_ALARM / 2)
    return Coverage(
        level=level,
        covered=covered / count,
        low=least / count,
        high=most / count,
        within=least <= covered <= most,
    )


def simultaneous_band(count: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Return limits for how many of `count` uniform values lie below each of `CHECKED_AT`.

    The chance of crossing any of them is `alpha`. They are pointwise binomial limits, whose tail
    probability is found by simulation, as in Säilynoja, Bürkner and Vehtari, "Graphical test for
    discrete uniformity".
    """
    bin_widths = np.diff([0, *CHECKED_AT, 1])
    in_bins = np.random.default_rng(0).multinomial(count, bin_widths, SIMULATIONS)
    below = in_bins.cumsum(axis=1)[:, :-1]  # (simulation, point)

    least_tail = np.ones(SIMULATIONS)
    for point, chance in enumerate(CHECKED_AT):
        tail_by_number = np.minimum(*_binomial_tails(count, chance))
        least_tail = np.minimum(least_tail, tail_by_number[below[:, point]])
    tail = float(np.quantile(least_tail, alpha, method="lower"))

    low, high = np.transpose([_binomial_limits(count, chance, tail) for chance in CHECKED_AT])
    return low, high


def _binomial_tails(count: int, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return P(X ≤ k) and P(X ≥ k) of a binomial X, for each k from 0 to `count`."""
    successes = np.arange(count + 1)
    return special.bdtr(successes, count, chance), special.bdtrc(successes - 1, count, chance)


def _binomial_limits(count: int, chance: float, tail: float) -> tuple[int, int]:
    """Return the lowest and highest numbers of successes whose tail probability reaches `tail`."""
    at_most, at_least = _binomial_tails(count, chance)
    too_low = int(np.count_nonzero(at_most < tail))
    too_high = int(np.count_nonzero(at_least < tail))
    return too_low, count - too_high
