"""A model's equations as NumPy functions of a batch of states, each (compartment, batch)."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.model.equations import Flow, Model
from tbfit.model.expressions import Values

ROUNDING = 1e-11  # relative; sums of flows that differ by less are equal
TRIAL_SIZES = (0.01, 1, 100)  # of the trial states, as multiples of the population


class Dynamics:
    """The flows and derivatives of one model.

    Attributes:
        infected: Whether each compartment is infected, as (compartment,).
        leaves, enters: 1 where a flow leaves or enters a compartment, as (compartment, flow).
        rates: A function of a state and the values, which gives people a year as (flow, batch).
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        names = model.compartments
        flows = model.flows
        self.infected = np.isin(names, model.infected)
        self.leaves = np.array([[flow.source == name for flow in flows] for name in names], float)
        self.enters = np.array([[flow.target == name for flow in flows] for name in names], float)
        self.rates = model.function([flow.rate for flow in flows])
        self._rate_jacobian = model.jacobian([flow.rate for flow in flows], names)
        self._jacobian = model.jacobian([*model.derivatives.values()], names)

    def change(self, state: np.ndarray, values: Values) -> np.ndarray:
        """Give each compartment's derivative, in people a year."""
        return (self.enters - self.leaves) @ self.rates(state, values)

    def rate_jacobian(self, state: np.ndarray, values: Values) -> np.ndarray:
        """Give the Jacobian of the flows' rates, as (batch, flow, compartment)."""
        return self._rate_jacobian(state, values).T.reshape(-1, len(self.model.flows), len(state))

    def jacobian(self, state: np.ndarray, values: Values) -> np.ndarray:
        """Give the Jacobian of `change`, as (batch, compartment, compartment)."""
        return self._jacobian(state, values).T.reshape(-1, len(state), len(state))

    def trial_states(self, population: float) -> np.ndarray:
        """Give states with nothing special about them, on which to test the equations."""
        shares = np.random.default_rng(0).uniform(0.5, 1, (len(self.infected), len(TRIAL_SIZES)))
        return population * shares / shares.sum(axis=0) * TRIAL_SIZES

    def trial_state(self, population: float) -> np.ndarray:
        """Give the one of the `trial_states` that has the population's own size."""
        return self.trial_states(population)[:, TRIAL_SIZES.index(1)]

    def conserves(self, values: Values, population: float, among: Any = slice(None)) -> bool:
        """Say whether the number of people, in all or in some compartments, never changes."""
        rates = self.rates(self.trial_states(population), values)
        net = (self.enters - self.leaves)[among].sum(axis=0) @ rates
        gross = rates.sum(axis=0)
        return bool((np.abs(net) <= ROUNDING * gross).all())

    def scales(self, values: Values, population: float) -> bool:
        """Say whether twice the people make twice the flows, so that only shares matter."""
        states = self.trial_states(population)
        once = self.rates(states, values)
        twice = self.rates(2 * states, values)
        return bool(np.allclose(twice, 2 * once, rtol=ROUNDING, atol=0))

    def imports(self, values: Values, population: float) -> list[str]:
        """Name the flows that bring infection even when nobody is infected."""
        healthy = np.where(self.infected, 0, self.trial_state(population))
        return [
            flow.name
            for flow, rate in zip(self.model.flows, self.rates(healthy, values), strict=True)
            if _from_outside(self.model, flow) and rate > 0
        ]


def nobody_in(compartments: Iterable[str]) -> dict[sympy.Expr, sympy.Expr]:
    """Give the substitution that empties these compartments."""
    return {sympy.Symbol(name): sympy.Integer(0) for name in compartments}


def _from_outside(model: Model, flow: Flow) -> bool:
    return flow.source is None and flow.target in model.infected


@lru_cache(maxsize=32)
def dynamics(model: Model) -> Dynamics:
    return Dynamics(model)


@lru_cache(maxsize=32)
def without_imports(model: Model) -> Model:
    """Give the system that R0 describes. Infection at birth stays: it needs infected parents."""
    nobody = nobody_in(model.infected)
    flows = tuple(
        replace(flow, rate=flow.rate - flow.rate.xreplace(nobody))
        if _from_outside(model, flow)
        else flow
        for flow in model.flows
    )
    return model if flows == model.flows else replace(model, flows=flows)
