"""The disease-free and endemic equilibria, and whether each is stable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tbfit.analysis.next_generation import with_traces
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.steady import Steady
from tbfit.model.equations import Model

# Infected shares from which the search starts: enough that several fall between any two roots.
STARTS = np.geomspace(1e-9, 10, 300)
SAME = 1e-5  # relative; states closer than this are one equilibrium
EMPTY = 1e-15  # of the population; less than this in a compartment is rounding
NEUTRAL = 1e-12  # of the fastest rate; an eigenvalue this small is zero but for rounding
SLOWEST_RATE = 1e-3  # a year; the fastest rate is taken to be at least this
GROWTH_DECIMALS = 12  # later ones are rounding


@dataclass(frozen=True)
class Equilibrium:
    kind: Literal["disease_free", "endemic"]
    state: dict[str, float]
    stable: bool
    eigenvalues: list[complex]  # a year, the largest real part first
    growth: float  # of the whole population, a year

    @property
    def shares(self) -> dict[str, float]:
        total = sum(self.state.values())
        return {name: people / total for name, people in self.state.items()}


def equilibria(model: Model, values: Mapping[str, float], population: float) -> list[Equilibrium]:
    """Give the disease-free equilibrium, unless infection is imported, and then the endemic ones.

    Those are in order of their infected share. Where the equations leave the population's size
    open, each state adds up to `population`.
    """
    steady = Steady(model, {name: values[name] for name in model.dynamic_parameters}, population)
    imported = steady.system.imports(steady.values, steady.size)
    found = [] if imported or np.isnan(steady.disease_free).any() else [_disease_free(steady)]
    roots = np.hstack([steady.search(steady.values, mix, STARTS) for mix in steady.mixes])
    states = [state for state in distinct(roots) if _balanced(steady, state)]
    states.sort(key=lambda state: state[steady.system.infected].sum() / state.sum())
    has_neutral = False
    for state in states:
        eigenvalues = steady.eigenvalues(state[:, None], steady.values)[0]
        # A zero eigenvalue comes with a whole line of equilibria, of which one is enough.
        is_neutral = bool((np.abs(eigenvalues) <= _tolerance(eigenvalues)).any())
        if is_neutral and has_neutral:
            continue
        found.append(_described(steady, "endemic", state, eigenvalues, is_stable(eigenvalues)))
        has_neutral |= is_neutral
    return found


def distinct(states: np.ndarray) -> list[np.ndarray]:
    """Give the different states among (compartment, batch), without those that are NaN."""
    found = []
    remaining = states[:, np.isfinite(states).all(axis=0)]
    while remaining.size:
        first = remaining[:, :1]
        rounding = EMPTY * first.sum()
        found.append(np.where(first[:, 0] > rounding, first[:, 0], 0))
        differs = np.abs(remaining - first) > SAME * first + rounding
        remaining = remaining[:, differs.any(axis=0)]
    return found


def is_stable(eigenvalues: np.ndarray) -> np.ndarray:
    """Say whether no small disturbance grows. The eigenvalues lie along the last axis."""
    return eigenvalues.real.max(axis=-1, initial=-np.inf) <= _tolerance(eigenvalues)


def _tolerance(eigenvalues: np.ndarray) -> np.ndarray:
    return NEUTRAL * np.abs(eigenvalues).max(axis=-1, initial=SLOWEST_RATE)


def _balanced(steady: Steady, state: np.ndarray) -> bool:
    """Say whether the empty compartments stay empty.

    The search holds absent strains at zero, but imports or reinfection may not.
    """
    (residuals,), _ = steady.balance(with_traces(state)[:, None], steady.values)
    return bool((np.abs(residuals[state == 0]) <= NEUTRAL * state.sum()).all())


def _disease_free(steady: Steady) -> Equilibrium:
    """Describe the disease-free state, which is stable exactly when R0 is below 1.

    For that the infected are followed in people, as R0 counts them, even where the uninfected are
    steady only in shares.
    """
    state = steady.disease_free
    infected = steady.system.infected
    (jacobian,) = steady.system.jacobian(with_traces(state)[:, None], steady.values)
    of_infected = np.linalg.eigvals(jacobian[np.ix_(infected, infected)])
    block = jacobian[np.ix_(~infected, ~infected)]
    if reproduction(steady.model).in_shares(steady.values):
        # Turn it into the Jacobian of the shares. They add up to 1, so the last is eliminated.
        shares = state[~infected] / state.sum()
        growth = _growth(steady, state)
        block = block - growth * np.eye(len(block)) - np.outer(shares, block.sum(axis=0) - growth)
        block = block[:-1, :-1] - block[:-1, -1:]
    of_uninfected = np.linalg.eigvals(block)
    stable = of_infected.real.max() < -_tolerance(of_infected) and is_stable(of_uninfected)
    eigenvalues = np.concatenate([of_infected, of_uninfected])
    return _described(steady, "disease_free", state, eigenvalues, stable)


def _growth(steady: Steady, state: np.ndarray) -> float:
    change = steady.system.change(with_traces(state), steady.values)
    growth = round(float(change.sum() / state.sum()), GROWTH_DECIMALS)
    return growth + 0.0  # adding zero turns -0.0 into 0.0


def _described(
    steady: Steady,
    kind: Literal["disease_free", "endemic"],
    state: np.ndarray,
    eigenvalues: np.ndarray,
    stable: object,
) -> Equilibrium:
    eigenvalues = np.where(np.abs(eigenvalues) <= _tolerance(eigenvalues), 0, eigenvalues)
    return Equilibrium(
        kind,
        dict(zip(steady.model.compartments, state.tolist(), strict=True)),
        bool(stable),
        np.sort_complex(eigenvalues)[::-1].tolist(),
        _growth(steady, state),
    )
