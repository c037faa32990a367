"""The disease-free state and reproduction numbers, for whole batches of parameter values."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.model.equations import Model, N
from tbfit.model.generation import generation_matrices

TRACE = 1e-60  # of the population; stands in for an empty compartment in per-capita rates
# Implicit steps of these many years lead from any state to the steady one. Unlike Newton's method
# they also work where that is not unique, as in a closed population.
RELAXATION = (1e1, 1e3, 1e5, 1e7, 1e7, 1e7)


class Reproduction:
    """Values are given by name, as numbers or arrays that broadcast to one shape."""

    def __init__(self, model: Model) -> None:
        self.model = model
        new, moves = generation_matrices(model, model.infected)
        self._matrices = model.function([*new, *moves])
        self._healthy = [i for i, n in enumerate(model.compartments) if n not in model.infected]
        names = [model.compartments[i] for i in self._healthy]
        nobody = {sympy.Symbol(name): sympy.Integer(0) for name in model.infected}
        change = [model.derivatives[name].xreplace(nobody) for name in names]
        doubled = {symbol: 2 * symbol for symbol in [*map(sympy.Symbol, names), N]}
        self.in_shares = all((e.xreplace(doubled) - 2 * e).expand() == 0 for e in change)
        """Whether births follow N, so that shares settle but the population's size need not."""
        if self.in_shares:
            growth = sympy.Add(*change) / N
            change = [e - growth * sympy.Symbol(n) for e, n in zip(change, names, strict=True)]
        self._balance = model.function(change)
        self._slopes = model.function([model.partial(e, name) for e in change for name in names])

    def disease_free(self, values: Mapping[str, Any], population: Any = 1.0) -> np.ndarray:
        """(compartment, ...), without imported infection. Where the model fixes the population's
        size, as with a constant number of births, `population` has no effect."""
        model, size = self.model, len(self._healthy)
        shape = np.broadcast_shapes(np.shape(population), *map(np.shape, values.values()))
        state = np.zeros((len(model.compartments), *shape))
        at_risk = [f.source for f in model.flows if f.new_infection and f.source]
        first = next((n for n in at_risk if n not in model.infected), None)
        state[model.compartments.index(first) if first else self._healthy[0]] = population
        for years in RELAXATION:
            balance = np.moveaxis(self._balance(state, values), 0, -1)
            if not (np.abs(balance) > 1e-15 * state.sum(axis=0)[..., None]).any():
                break
            slopes = np.moveaxis(self._slopes(state, values), 0, -1).reshape(*shape, size, size)
            step = np.linalg.solve(np.eye(size) / years - slopes, balance[..., None])
            state[self._healthy] += np.moveaxis(step[..., 0], -1, 0)
            if self.in_shares:
                state *= population / state.sum(axis=0)
        return state

    def basic(self, values: Mapping[str, Any], population: Any = 1.0) -> np.ndarray:
        """R0: the spectral radius of the next-generation matrix at the disease-free state."""
        return self.effective(self.disease_free(values, population), values)

    def effective(self, state: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        """Re at `state` (compartment, ...). Infinite where the infected never leave."""
        size = len(self.model.infected)
        state = np.maximum(state, TRACE * np.sum(state, axis=0))
        both = np.moveaxis(self._matrices(state, values), 0, -1)
        new, moves = np.moveaxis(both.reshape(*both.shape[:-1], 2, size, size), -3, 0)
        known = np.isfinite(both).all(axis=-1)
        radius = np.where(known, np.inf, np.nan)
        with np.errstate(invalid="ignore"):
            usable = known & (np.linalg.det(moves) != 0)
        radius[usable] = _spectral_radius(np.linalg.solve(moves[usable], new[usable]))
        return radius


def _spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """(batch, n, n) -> (batch,)"""
    radius = np.trace(matrices, axis1=1, axis2=2)
    # With one strain K K = trace K, so the trace is the only eigenvalue, and far quicker to find.
    scaled = radius[:, None, None] * matrices
    other = (np.abs(matrices @ matrices - scaled) > 1e-12 * np.abs(scaled) + 1e-40).any(axis=(1, 2))
    radius[other] = np.abs(np.linalg.eigvals(matrices[other])).max(axis=1)
    return np.abs(radius)


@lru_cache(maxsize=32)
def reproduction(model: Model) -> Reproduction:
    return Reproduction(model)
