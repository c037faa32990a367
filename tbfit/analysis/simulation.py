"""Trajectories from a model's own values, alone or for several values of one parameter."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from tbfit.analysis.dynamics import dynamics
from tbfit.analysis.reproduction import given_start
from tbfit.documents import Fault
from tbfit.model.build import build_model
from tbfit.model.equations import POPULATION, Model, require
from tbfit.model.expressions import vectorised
from tbfit.model.load import changed
from tbfit.model.parameter_schema import Parameter
from tbfit.model.priors import parse_prior
from tbfit.model.schema import Start

TIME = "time (years)"  # no compartment or measure can have this name
TOLERANCE = 1e-9  # relative; results are good to the six digits that tables are read to
ABSOLUTE_TOLERANCE = 1e-6 * TOLERANCE  # of the starting population
SOLVER_ERROR = 1e3  # absolute tolerances; a compartment less far below zero is empty
MOST_EVALUATIONS = 200_000  # a hundred times what the library needs; beyond it the solver is stuck
USUAL_POPULATION = 100_000.0  # so that counts read as rates per 100,000


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """Give the model at other values. A `define` name given a value is held at it."""
    parameters = model.structure.file.parameters | model.file.parameters
    for name in values:
        require(name, [*parameters, *model.definitions], "a parameter")
    held = {name: value for name, value in values.items() if name in model.definitions}
    model = changed(model, {name: values[name] for name in values if name not in held})
    if not held:
        return model
    if min(held.values()) < 0:
        raise Fault("a rate cannot be negative", "Give zero or more.")
    file = model.structure.file
    update = {
        "define": {name: text for name, text in file.define.items() if name not in held},
        "parameters": file.parameters | {k: Parameter(value=v) for k, v in held.items()},
    }
    # Not checked again: a force of infection held constant rightly fails a model file's checks.
    return build_model(model.name, file.model_copy(update=update))


def at_priors(model: Model, population: float) -> Model:
    """Give the model as a fit sees it before any data: the priors' medians, and `in_fits`."""
    values = {
        name: parse_prior(parameter.prior, parameter.valid).quantile(0.5)
        for name, parameter in model.file.parameters.items()
        if parameter.prior
    }
    known = model.values | values | {POPULATION.name: population}
    worked_out = vectorised([*model.in_fits.values()])(known).tolist()
    return changed(model, values | dict(zip(model.in_fits, worked_out, strict=True)))


def simulate(model: Model, times: np.ndarray, population: float = USUAL_POPULATION) -> pd.DataFrame:
    """Tabulate the people in each compartment, and each measure's rate a year, at each time.

    Published forms can be very stiff, so this uses SciPy's LSODA and not the fits' fixed steps.
    """
    start, values = starting_state(model, population)
    system = dynamics(model)
    evaluations = 0
    failure = Fault(
        "the equations cannot be followed that far, as they grow without bound or are undefined",
        "Try fewer years, or check the values.",
    )

    def change(_: float, state: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += 1
        rates = system.change(state, values)
        if evaluations > MOST_EVALUATIONS or not np.isfinite(rates).all():
            raise failure
        return rates

    atol = ABSOLUTE_TOLERANCE * start.sum()
    with np.errstate(all="ignore"):
        path = solve_ivp(change, (0, times[-1]), start, "LSODA", times, rtol=TOLERANCE, atol=atol)
    if not path.success:
        raise failure
    states = np.where((path.y < 0) & (path.y > -SOLVER_ERROR * atol), 0, path.y)
    rates = model.function([model.measures[name] for name in model.flow_measures])(states, values)
    columns = [TIME, *model.compartments, *(f"{name} a year" for name in model.flow_measures)]
    return pd.DataFrame(np.vstack([times, states, rates]).T, columns=columns)


def sweep(
    model: Model,
    name: str,
    values: Sequence[float],
    times: np.ndarray,
    population: float = USUAL_POPULATION,
) -> pd.DataFrame:
    """Run `simulate` for each value of a parameter, which is the first column.

    All runs share one starting state, so that they differ by the parameter's effect alone, unless
    it acts only on that state.
    """
    if isinstance(model.file.initial, Start) and name not in _start_only(model):
        start, solved = starting_state(model, population)
        model = changed(
            model,
            {key: value for key, value in solved.items() if value != model.values[key]},
            initial=dict(zip(model.compartments, start.tolist(), strict=True)),
        )
    runs = [simulate(with_values(model, {name: value}), times, population) for value in values]
    return pd.concat(runs, keys=values, names=[name]).reset_index(0).reset_index(drop=True)


def _start_only(model: Model) -> set[str]:
    return set(model.file.parameters) - set(model.dynamic_parameters)


def starting_state(model: Model, population: float) -> tuple[np.ndarray, dict[str, float]]:
    """Give the starting state, and the values, of which the start may have set some."""
    values = model.values
    state = given_start(model, values, population)
    if isinstance(model.file.initial, Start):
        # Numba takes a second to import, and most simulations start from given numbers.
        from tbfit.model.start import starter

        states, solved = starter(model)(values | {POPULATION.name: population}, 1, {})
        state = states[:, 0]
        values = values | {name: float(lanes[0]) for name, lanes in solved.items()}
    if state is None or not (state.sum() > 0 and state.min() >= 0):
        cause = "is missing" if state is None else "cannot be found at these values"
        fix = "Give one, as in --start S=99000 --start I=1000."
        raise Fault(f"the starting state {cause}", fix, "initial")
    return state, values
