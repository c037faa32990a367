"""The disease-free state and reproduction numbers, for whole batches of parameter values."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from tbfit.analysis.next_generation import in_lanes, next_generation
from tbfit.model.checks import TRIAL_POPULATION
from tbfit.model.equations import POPULATION, Model
from tbfit.model.expressions import names_in, vectorised

# Implicit steps this many years long lead from any state to the steady one. Unlike Newton's method
# they also work where that is not unique, as in a closed population.
RELAXATION = 1e7
MOST_RELAXATIONS = 50  # three are the rule; logistic growth must double its way up from one person
BALANCED = 1e-15  # change a year, as a share of the population, that is only rounding
MANY = 2.0**20  # a factor on the population; a power of two scales sums without rounding
PROPORTIONAL = 1e-12  # relative; derivatives that scale this well with the population follow it
LAST_STEP = 1e-8  # of the population; the error left after such a step is far smaller


class Reproduction:
    """One model's disease-free state, R0 and Re.

    Values are given by name, as numbers or arrays that broadcast to one shape.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._healthy = [i for i, n in enumerate(model.compartments) if n not in model.infected]
        names = [model.compartments[i] for i in self._healthy]
        nobody = {sympy.Symbol(name): sympy.Integer(0) for name in model.infected}
        change = [model.derivatives[name].xreplace(nobody) for name in names]
        self.change = dict(zip(names, change, strict=True))
        """The disease-free derivatives of the uninfected compartments, in people a year."""
        self._used = names_in(*change) & set(model.file.parameters)
        self._seed = _everyone_susceptible(model)
        self._change = model.function(change)
        self._jacobian = model.jacobian(change, names)

    def in_shares(self, values: Mapping[str, Any]) -> Any:
        """Say whether births follow N, so that shares settle but the population need not."""
        state = np.zeros(len(self.model.compartments))
        state[self._healthy] = np.sqrt(np.arange(len(self._healthy)) + 2)  # nothing special
        once = self._change(state, values)
        many = self._change(MANY * state, values) / MANY
        return (np.abs(once - many) <= PROPORTIONAL * np.abs(many) + BALANCED).all(axis=0)

    def disease_free(self, values: Mapping[str, Any], population: Any = 1.0) -> np.ndarray:
        """Give the disease-free state (compartment, ...), without imported infection.

        It is NaN where the uninfected never settle. Where the model fixes the population's size,
        as with a constant number of births, `population` has no effect.
        """
        shape = np.broadcast_shapes(np.shape(population), *map(np.shape, values.values()))
        used = {name: values[name] for name in self._used}
        # Values that do not bear on this state often vary most, so only its own shape is solved.
        own = np.broadcast_shapes(np.shape(population), *map(np.shape, used.values()))
        lanes = {name: np.broadcast_to(value, own).ravel() for name, value in used.items()}
        with np.errstate(all="ignore"):
            state = self._relax(np.outer(self._seed, np.broadcast_to(population, own)), lanes)
        padded = (len(state), *[1] * (len(shape) - len(own)), *own)
        return np.broadcast_to(state.reshape(padded), (len(state), *shape)).copy()

    def _relax(self, state: np.ndarray, values: dict[str, np.ndarray]) -> np.ndarray:
        """Take implicit steps from each state (compartment, lane) until it is steady.

        A lane is dropped as soon as it has settled. One that never does is NaN.
        """
        result = np.full_like(state, np.nan)
        lanes = np.arange(state.shape[1])
        moved = np.full(len(lanes), np.inf)
        in_shares = np.broadcast_to(self.in_shares(values), len(lanes))
        for _ in range(MOST_RELAXATIONS):
            change = self._change(state, values)
            total = state.sum(axis=0)
            # Only where shares settle is the population's growth taken off.
            growth = in_shares[lanes] * change.sum(axis=0) / total
            balance = change - growth * state[self._healthy]
            done = (np.abs(balance).max(axis=0) <= BALANCED * total) | (moved <= LAST_STEP * total)
            if done.all() and len(lanes) == result.shape[1]:
                result = state
                break
            result[:, lanes[done]] = state[:, done]
            going = ~done & np.isfinite(balance).all(axis=0)
            if not going.any():
                break
            state = state[:, going]
            lanes = lanes[going]
            total = total[going]
            values = in_lanes(values, going)
            matrix = self._step_matrix(state, values, total, growth[going], in_shares[lanes])
            step = np.linalg.solve(matrix, balance.T[going, :, None])[..., 0].T
            state[self._healthy] += step
            state *= np.where(in_shares[lanes], total / state.sum(axis=0), 1)
            moved = np.abs(step).max(axis=0)
        total = result.sum(axis=0)
        possible = (total > 0) & (result.min(axis=0) >= -LAST_STEP * total)
        return np.where(possible, result.clip(0), np.nan)

    def _step_matrix(
        self,
        state: np.ndarray,
        values: dict[str, np.ndarray],
        total: np.ndarray,
        growth: np.ndarray,
        in_shares: np.ndarray,
    ) -> np.ndarray:
        """Give the matrix of an implicit Euler step, as (lane, compartment, compartment)."""
        size = len(self._healthy)
        jacobian = self._jacobian(state, values).T.reshape(-1, size, size)
        # What one more person in each compartment adds to the population in a year.
        gain = jacobian.sum(axis=1)
        if in_shares.any():
            shares = np.where(in_shares, state[self._healthy] / total, 0)
            jacobian -= shares.T[:, :, None] * (gain - growth[:, None])[:, None]
        # In numbers, a step longer than the population's doubling time would empty it.
        damping = np.where(in_shares, growth, 2 * gain.max(axis=1).clip(0)) + 1 / RELAXATION
        return np.eye(size) * damping[:, None, None] - jacobian

    def basic(self, values: Mapping[str, Any], population: Any = 1.0) -> np.ndarray:
        """Give R0: the spectral radius of the next-generation matrix at the disease-free state."""
        return self.effective(self.disease_free(values, population), values)

    def effective(
        self, state: np.ndarray, values: Mapping[str, Any], growth: Any = 0.0
    ) -> np.ndarray:
        """Give Re at `state` (compartment, ...). It is infinite where the infected never leave.

        With the population's `growth` it is Re per head: later infections count for less.
        """
        return next_generation(self.model).radius(state, values, growth)


def groups(model: Model) -> np.ndarray:
    """Label each compartment. Nobody ever moves between those with different labels."""
    names = model.compartments
    joined = np.zeros((len(names), len(names)))
    for flow in model.flows:
        if flow.source and flow.target:
            joined[names.index(flow.source), names.index(flow.target)] = 1
    return connected_components(joined, directed=False)[1]


def _everyone_susceptible(model: Model) -> np.ndarray:
    """Give the shares, by compartment, from which the search for the disease-free state starts.

    Each group keeps the size that `initial` gives it, with everyone in its first compartment at
    risk of infection or, failing that, its first uninfected one.
    """
    names = model.compartments
    group = groups(model)
    at_risk = [flow.source for flow in model.flows if flow.new_infection and flow.source]
    healthy = [names.index(name) for name in [*at_risk, *names] if name not in model.infected]
    given = given_start(model, model.values, TRIAL_POPULATION)
    seed = np.zeros(len(names))
    if given is not None:
        for label in set(group[healthy]):
            first = next(index for index in healthy if group[index] == label)
            seed[first] = given[group == label].sum()
    if not seed.sum() > 0:
        pieces = next(own for own in model.pieces.values() if names[healthy[0]] in own)
        seed = np.array([pieces.get(name, 0.0) for name in names])
    return seed / seed.sum()


def given_start(model: Model, values: Mapping[str, float], population: float) -> np.ndarray | None:
    """Give the starting state, where the file gives it as numbers."""
    if not model.file.initial or not isinstance(model.file.initial, dict):
        return None
    numbers = [model.start_expressions.get(name, sympy.Integer(0)) for name in model.compartments]
    return vectorised(numbers)({**values, POPULATION.name: population})


@lru_cache(maxsize=32)
def reproduction(model: Model) -> Reproduction:
    return Reproduction(model)
