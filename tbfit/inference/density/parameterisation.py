"""What is unknown when one model meets one region's data, and how the values follow from it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.errors import InputError
from tbfit.inference.density.evidence import measures_needed, shared_error_key
from tbfit.inference.density.group_counts import groupings
from tbfit.inference.density.noise import noise_of_measures
from tbfit.inference.density.observations import Data, series_at
from tbfit.inference.density.unknowns import STANDARD_NORMAL, Quantities
from tbfit.inference.density.variation import Variation, series_of, vary
from tbfit.model.equations import PEOPLE, POPULATION, Model
from tbfit.model.expressions import Values, names_in, vectorised
from tbfit.model.parameter_schema import ANY_NUMBER, Parameter
from tbfit.model.schema import Likelihood
from tbfit.model.start import starter


class Parameterisation:
    """The fixed and unknown quantities of a fit, their changes in time, and the measures' noise.

    It does not change once it is made, so problems with the same model and data can share it.
    """

    def __init__(self, model: Model, data: Data, likelihood: Likelihood) -> None:
        if model.file.initial is None:
            raise InputError(model.name, "the model has no starting state", 'Add "initial" to it.')
        self._model = model
        self.measures = _measures_to_solve(model, data)
        self.used = _parameters_used(model, self.measures)
        self._solved_for = model.solved_parameters

        self.quantities = Quantities({POPULATION.name: data.population})
        self.variations: dict[str, Variation] = {}
        for name, spec in model.file.parameters.items():
            self._add_parameter(name, spec, data)
        self.noise = noise_of_measures(model, data, likelihood, self.quantities)
        self._add_shared_errors(data)
        if not self.quantities.unknowns:
            raise InputError(model.name, "there is nothing to fit", 'Give a parameter a "prior".')

        self._formulas = _formulas_in_fits(model)
        start = np.array(data.start)
        self._paths_at_start = {
            name: variation.at(start) for name, variation in self.variations.items()
        }

    @property
    def zeros(self) -> list[str]:
        """The rates that are zero throughout the fit, such as those that only programmes set."""
        not_constant = {*self.variations, *self._formulas, *self._solved_for}
        fixed = self.quantities.fixed
        rates = [name for name in self._model.dynamic_parameters if name not in not_constant]
        return [name for name in rates if name in fixed and not np.any(fixed[name])]

    def _add_parameter(self, name: str, spec: Parameter, data: Data) -> None:
        """Add a parameter as fixed or unknown, and then the coefficients of its changes in time."""
        quantity: Any = spec.typical
        series = series_of(spec, data)
        if series:
            _, series_values = series
            at_start = series_at(series, np.array(data.start))
            is_of_a_panel = series_values.ndim > 1
            quantity = at_start if is_of_a_panel else at_start.item()
        elif spec.prior and name in self.used and name not in self._solved_for:
            quantity = spec.prior
        self.quantities.add(name, quantity, spec.valid, spec.about, spec.source)
        if name in self.used:
            variation = vary(name, spec, data, self.quantities)
            if variation:
                self.variations[name] = variation

    def _add_shared_errors(self, data: Data) -> None:
        """Add the error of each outside figure that is of all regions together."""
        shared = {shared_error_key(each): each for each in data.evidence if each.is_shared}
        for name, comparand in shared.items():
            about = f"Error of the evidence on {comparand.quantity}, in standard deviations"
            self.quantities.add(name, STANDARD_NORMAL, ANY_NUMBER, about, role="pooling")

    def start(
        self, unconstrained: np.ndarray, instead: Values | None = None, near: Values | None = None
    ) -> tuple[np.ndarray, Values]:
        """Give the starting state, which is NaN where there is none, and every value by name.

        `instead` are values that take the place of the fit's own. `near` is what `found` gives.
        """
        batch = unconstrained.shape[1]
        instead = instead or {}
        with np.errstate(all="ignore"):
            values = {**self.quantities.values(unconstrained), **instead}
            by_formula = {name: formula(values) for name, formula in self._formulas.items()}
            values = {**values, **by_formula, **instead}
            at_start = dict(values)
            for name, path in self._paths_at_start.items():
                at_start[name] = path(values, batch)
            initial, solved = starter(self._model)(at_start, batch, near or {})
            for name, solved_value in solved.items():
                # What was solved for is the value at the start, where a step may be in force.
                values[name] = solved_value * values[name] / at_start[name]
        return initial, values

    def found(self, unconstrained: np.ndarray) -> Values:
        """Give what the search for a start finds here, so that other searches can begin from it."""
        initial, values = self.start(unconstrained)
        state = dict(zip(self._model.compartments, initial, strict=True))
        return state | {name: values[name] for name in self._solved_for}


@lru_cache(maxsize=8)
def parameterisation(model: Model, data: Data, likelihood: Likelihood) -> Parameterisation:
    """Give the parameterisation, which is made only once for the same model and data."""
    return Parameterisation(model, data, likelihood)


def _measures_to_solve(model: Model, data: Data) -> list[str]:
    """Give the data's measures, their wholes and fellow groups, and those of the evidence."""
    needed = set(data.measures) | measures_needed([each.quantity for each in data.evidence])
    for observed in data.measures.values():
        if observed.spec.share_of:
            needed.add(observed.spec.share_of)
    for grouping in groupings(model):
        if needed.intersection(grouping.measures):
            needed.update(grouping.measures)
    return [name for name in (*model.measures, PEOPLE) if name in needed]


def _parameters_used(model: Model, measures: list[str]) -> set[str]:
    """Give the parameters that shape the dynamics, the start, the burden or these measures.

    The reporting parameters of measures without data are not, as they would only slow the sampler.
    """
    burden = [name for name, spec in model.file.measures.items() if spec.estimate or spec.stock]
    expressions = [model.reported(name) for name in burden + measures if name != PEOPLE]
    names = names_in(*expressions) | model.start_parameters | set(model.dynamic_parameters)
    return model.with_sources(names)


@lru_cache(maxsize=32)
def _formulas_in_fits(model: Model) -> dict[str, Callable[[Values], np.ndarray]]:
    """Give a function for each parameter that has a formula under `in_fits`."""
    return {name: _function_of(expression) for name, expression in model.in_fits.items()}


def _function_of(expression: sympy.Expr) -> Callable[[Values], np.ndarray]:
    evaluate = vectorised([expression])
    inputs = names_in(expression)

    def formula(values: Values) -> np.ndarray:
        # It sees only its own inputs, so that a formula of fixed values stays one number.
        (result,) = evaluate({name: values[name] for name in inputs})
        return result

    return formula
