"""A model's equations as NumPy functions of a batch of states, each (compartment, batch)."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.model.equations import Flow, Model
from tbfit.model.expressions import Values

ROUNDING = 1e-11  # relative; sums of flows that differ by less are equal


class Dynamics:
    def __init__(self, model: Model) -> None:
        self.model, names = model, model.compartments
        self.infected = np.isin(names, model.infected)
        self.leaves = np.array([[f.source == name for f in model.flows] for name in names], float)
        self.enters = np.array([[f.target == name for f in model.flows] for name in names], float)
        self.rates = model.function([flow.rate for flow in model.flows])
        self._slopes = model.jacobian([flow.rate for flow in model.flows], names)
        self._jacobian = model.jacobian([*model.derivatives.values()], names)

    def change(self, state: np.ndarray, values: Values) -> np.ndarray:
        return (self.enters - self.leaves) @ self.rates(state, values)

    def rate_slopes(self, state: np.ndarray, values: Values) -> np.ndarray:
        """(batch, flow, compartment)"""
        return self._slopes(state, values).T.reshape(-1, len(self.model.flows), len(state))

    def jacobian(self, state: np.ndarray, values: Values) -> np.ndarray:
        """(batch, compartment, compartment)"""
        return self._jacobian(state, values).T.reshape(-1, len(state), len(state))

    def trial_states(self, population: float) -> np.ndarray:
        """States with nothing special about them, on which to test a property of the equations."""
        shares = np.random.default_rng(0).uniform(0.5, 1, (len(self.infected), 3))
        return population * shares / shares.sum(axis=0) * [0.01, 1, 100]

    def conserves(self, values: Values, population: float, among: Any = slice(None)) -> bool:
        """Whether the number of people, in all or in some compartments, never changes."""
        rates = self.rates(self.trial_states(population), values)
        net, gross = (self.enters - self.leaves)[among].sum(axis=0) @ rates, rates.sum(axis=0)
        return bool((np.abs(net) <= ROUNDING * gross).all())

    def scales(self, values: Values, population: float) -> bool:
        """Whether twice the people make twice the flows, so that only shares matter."""
        states = self.trial_states(population)
        once, twice = self.rates(states, values), self.rates(2 * states, values)
        return bool(np.allclose(twice, 2 * once, rtol=ROUNDING, atol=0))

    def imports(self, values: Values, population: float) -> list[str]:
        """The flows that bring infection even when nobody is infected."""
        healthy = self.trial_states(population)[:, 1] * ~self.infected
        return [
            flow.name
            for flow, rate in zip(self.model.flows, self.rates(healthy, values), strict=True)
            if _from_outside(self.model, flow) and rate > 0
        ]


def _from_outside(model: Model, flow: Flow) -> bool:
    return flow.source is None and flow.target in model.infected


@lru_cache(maxsize=32)
def dynamics(model: Model) -> Dynamics:
    return Dynamics(model)


@lru_cache(maxsize=32)
def without_imports(model: Model) -> Model:
    """The system that R0 describes. Infection at birth stays, since it needs infected parents."""
    nobody = {sympy.Symbol(name): sympy.Integer(0) for name in model.infected}
    flows = tuple(
        replace(flow, rate=flow.rate - flow.rate.xreplace(nobody))
        if _from_outside(model, flow)
        else flow
        for flow in model.flows
    )
    return model if flows == model.flows else replace(model, flows=flows)
