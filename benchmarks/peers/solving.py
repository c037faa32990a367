"""The race of the solvers: its task, and tbfit's own entry."""

from functools import partial

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from benchmarks.peers.formulas import formula, indexed
from benchmarks.peers.tasks import Flow, Formula, Solves, Speed
from benchmarks.peers.tuning import STEPS, loosest, seconds_for
from tbfit.inference.density.problem import Problem
from tbfit.model.equations import Model, N
from tbfit.model.expressions import names_in
from tbfit.model.solver import Grid, Solver, stacked

YEARS, SETS = 25, 512
MEASURE = "cases"
JOLT = 0.8  # of transmission at time zero: a model left at equilibrium would be no test


def solves_task(problem: Problem) -> Solves:
    """Parameter sets from the prior, each held constant from its own starting state."""
    model = problem.model
    initial, values = problem.start(problem.prior_draws(SETS, np.random.default_rng(1)))
    values[model.file.initial.solve_for] *= JOLT
    meanings = indexed(model.compartments, "x") | indexed(model.dynamic_parameters, "p")
    slopes = formula(model, [*model.derivatives.values(), model.measures[MEASURE]], meanings)
    parameters = stacked([values[name] for name in model.dynamic_parameters], SETS)
    initial = np.vstack([initial, np.zeros(SETS)])
    reference = _reference(slopes, initial, parameters)
    return Solves(slopes, _flows(model, meanings), initial, parameters, reference)


def _flows(model: Model, meanings: dict[str, sympy.Expr]) -> list[Flow]:
    index = {name: i for i, name in enumerate([*model.compartments, MEASURE])}
    listed = [(flow.source, flow.target, flow.rate) for flow in model.flows]
    flows = []
    for source, target, rate in [*listed, (None, MEASURE, model.measures[MEASURE])]:
        each = rate / sympy.Symbol(source) if source else rate
        constant = names_in(each).isdisjoint([*model.compartments, N.name])
        written = formula(model, [each], meanings)
        flows.append(Flow(index.get(source), index.get(target), written, constant))
    return flows


def _reference(slopes: Formula, initial: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """By a method that no contestant uses, counting each year from zero."""
    function, state, cases = slopes.function(np), initial.copy(), []

    def all_sets(t: float, x: np.ndarray) -> np.ndarray:
        return np.concatenate(function(x.reshape(initial.shape), parameters, None, None))

    for _ in range(YEARS):
        year = solve_ivp(all_sets, (0, 1), state.ravel(), "DOP853", rtol=1e-12, atol=1e-12)
        state = year.y[:, -1].reshape(initial.shape).copy()
        cases.append(state[-1].copy())
        state[-1] = 0
    return np.array(cases)


def tbfit_speed(model: Model, task: Solves) -> Speed:
    solver = Solver(model, measures=[MEASURE])
    values = dict(zip(model.dynamic_parameters, task.parameters, strict=True))
    grids = {steps: Grid.through(range(YEARS + 1), steps) for steps in STEPS}

    def cases(steps: int) -> np.ndarray:
        return solver.solve(task.initial[:-1], values, grids[steps]).totals[:, 0]

    steps, error = loosest(STEPS, cases, task.reference)
    rate = SETS / seconds_for(partial(cases, steps))
    return Speed(f"RK4, {steps} steps a year, {SETS} sets a call", rate, error)
