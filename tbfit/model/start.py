"""Find the state at which a model starts: given numbers, an equilibrium, or steady growth."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy

from tbfit.model.equations import Model
from tbfit.model.equilibrium import Equilibrium
from tbfit.model.expressions import Values, vectorised
from tbfit.model.growth import FreeGrowth, GivenGrowth
from tbfit.model.schema import Start
from tbfit.model.solver import stacked

StateAndParameters = tuple[np.ndarray, dict[str, np.ndarray]]
Starter = Callable[[Values, int, Values], StateAndParameters]
# A search takes the same arguments as a starter, and returns compartments and parameters by name.
Search = Callable[[Values, int, Values], Values]


@lru_cache(maxsize=32)
def starter(model: Model) -> Starter:
    """Return the function that finds a model's starting state for a batch of parameter sets.

    Its arguments are:
        values: The parameters and "population" by name, as numbers or arrays (batch,).
        batch: The number of parameter sets.
        near: A hint that shortens the search, or an empty mapping. It holds the compartments and
            the solved parameters that were found for similar values.

    It returns the state (compartment, batch), with NaN where there is none, and the parameters
    that were solved for.
    """
    search = _search_for(model.before_start or model)
    compartments = model.compartments
    solved_parameters = model.solved_parameters

    def find_start(values: Values, batch: int, near: Values) -> StateAndParameters:
        result = search(values, batch, near)
        state = stacked([result[name] for name in compartments], batch)
        is_possible = (state >= 0).all(axis=0)
        state[:, ~is_possible] = np.nan
        return state, {name: result[name] for name in solved_parameters}

    return find_start


def _search_for(model: Model) -> Search:
    initial = model.file.initial
    if not isinstance(initial, Start):
        return _given_numbers(model)
    if initial.start == "equilibrium":
        return Equilibrium(model, initial)
    if initial.solve_for:
        return GivenGrowth(model, initial)
    return FreeGrowth(model, initial)


def _given_numbers(model: Model) -> Search:
    """Return the start whose numbers are in the file. Compartments that it omits are empty."""
    expressions = [model.start_expressions.get(name, sympy.S.Zero) for name in model.compartments]
    evaluate = vectorised(expressions)

    def numbers(values: Values, batch: int, near: Values) -> Values:
        return dict(zip(model.compartments, evaluate(values), strict=True))

    return numbers
