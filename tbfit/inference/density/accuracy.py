"""Choosing the solver's step, by solving the same draws again with half of it."""

import numpy as np

from tbfit.inference.density.problem import Problem

TOLERANCE = 1e-5  # relative error in any expected count
LEAST_COUNT = 1e-3  # errors in smaller counts cannot move a likelihood
STEPS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 1024)


def solver_errors(problem: Problem, unconstrained: np.ndarray) -> np.ndarray:
    """Each draw's largest relative error; infinite where a solve fails."""
    steps, counts = problem.steps_per_year, []
    # The segments are halved too, since a varying parameter is a parabola within each.
    for trial, edges in ((2 * steps, problem.integrator.grid.nodes[:, 1]), (steps, ())):
        problem.set_steps(trial, edges)
        run = problem.run(unconstrained)
        measures = problem.data.measures.values()
        counts.append(np.concatenate([run.totals(m.name, m.spans) for m in measures]))
    fine, coarse = counts
    with np.errstate(all="ignore"):
        # The method is of fourth order, so the finer solution keeps 1/16 of the error.
        errors = (np.abs(coarse - fine) / (np.abs(fine) + LEAST_COUNT)).max(axis=0) * 16 / 15
    return np.where(np.isfinite(errors), errors, np.inf)


def refine(
    problem: Problem, unconstrained: np.ndarray, share: float = 1.0, slack: float = 1.0
) -> float:
    """Shorten the step until `share` of the draws are within `slack` times the tolerance.

    Returns their error, which is beyond that only if the shortest step will not do.
    """
    for steps in STEPS:
        if steps >= problem.steps_per_year:
            problem.set_steps(steps)
            error = float(np.quantile(solver_errors(problem, unconstrained), share, method="lower"))
            if error <= slack * TOLERANCE:
                break
    return error
