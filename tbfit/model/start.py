"""The state at which a model starts: given numbers, the endemic equilibrium, or steady growth."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.model.checks import transmitting
from tbfit.model.codegen import map_kernel
from tbfit.model.equations import POPULATION, Model, N
from tbfit.model.expressions import names_in, vectorised
from tbfit.model.generation import generation_matrices
from tbfit.model.iteration import growth_step, newton_step
from tbfit.model.schema import Start
from tbfit.model.solver import stacked

# Values by name, with "population", and the batch's size -> the state (compartment, batch), NaN
# where there is none, and the parameters that were solved for.
Starter = Callable[[Mapping[str, Any], int], tuple[np.ndarray, dict[str, np.ndarray]]]
SETTLED = 1e-7  # relative change in the last step; the error left is far smaller
MOST_STEPS = 60


@lru_cache(maxsize=32)
def starter(model: Model) -> Starter:
    initial = model.file.initial
    if not isinstance(initial, Start):
        given = model.start_expressions
        numbers = vectorised([given.get(name, sympy.Integer(0)) for name in model.compartments])
        return lambda values, batch: (_possible(stacked([*numbers(values)], batch)), {})
    return _growth(model, initial) if initial.start == "growth" else _equilibrium(model, initial)


def _possible(state: np.ndarray) -> np.ndarray:
    return np.where((state >= 0).all(axis=0), state, np.nan)


def _inputs(model: Model, unknowns: list[str], expressions: list[sympy.Expr]) -> list[str]:
    others = (names_in(*expressions) | set(model.compartments)) - {*unknowns, N.name}
    return [*unknowns, *sorted(others)]


def _iterate(fill: Callable, step: Callable, given: np.ndarray, size: int) -> np.ndarray:
    """Repeat `fill` and `step` until each lane settles. Lanes that never do become NaN."""
    result, lanes = np.full_like(given, np.nan), np.arange(given.shape[1])
    for steps_left in range(MOST_STEPS, 0, -1):
        system, change = np.empty((size, size + 1, len(lanes))), np.empty(len(lanes))
        fill(given, system.reshape(-1, len(lanes)))
        step(system, given, change)
        moving = change > SETTLED
        if 4 * np.count_nonzero(moving) <= len(lanes) or steps_left == 1:
            result[:, lanes] = np.where(change <= SETTLED, given, np.nan)
            given, lanes = np.ascontiguousarray(given[:, moving]), lanes[moving]
            if not len(lanes):
                break
    return result


def _growth(model: Model, start: Start) -> Starter:
    """The infected lie along the dominant eigenvector, so all of them grow at one rate."""
    infected, stated = transmitting(model), dict(model.start_expressions)
    rest = next(name for name, share in start.shares.items() if share == "rest")
    measure = model.measures[next(iter(start.level))] / stated.pop("level")
    new, moves = generation_matrices(model, infected)
    weights = sympy.Matrix([measure.diff(sympy.Symbol(name)) for name in infected])
    system = list((new - moves).row_join(weights))
    inputs = _inputs(model, [*infected, rest], system)
    fill, shares = map_kernel(model, inputs, system), vectorised(list(stated.values()))
    order = [inputs.index(name) for name in model.compartments]

    def find(values: Mapping[str, Any], batch: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        total = values[POPULATION.name]
        state = dict.fromkeys(model.compartments, 0.0) | dict.fromkeys(infected, 1e-6 * total)
        state |= dict(zip(stated, shares(values) * total, strict=True))
        state[rest] = total - sum(state.values())
        known = {**values, **state}
        given = stacked([known[name] for name in inputs], batch)
        return _possible(_iterate(fill, growth_step, given, len(infected))[order]), {}

    return find


def _equilibrium(model: Model, start: Start) -> Starter:
    """Newton's method for steady shares, at which the whole population grows at one rate.

    The infected's equations are divided by their number, which removes the disease-free root.
    """
    growth, total_infected = sympy.Symbol("(growth)"), sympy.Add(*map(sympy.Symbol, model.infected))
    solved = [start.solve_for] if start.solve_for else []
    unknowns = [*model.compartments, *solved, growth.name]
    rows = []
    for name, derivative in model.derivatives.items():
        balance = derivative - growth * sympy.Symbol(name)
        row = [model.partial(balance, unknown) for unknown in unknowns]
        for column, unknown in enumerate(unknowns):
            if name in model.infected and unknown in model.infected and not solved:
                row[column] -= balance / total_infected
        rows.append([*row, balance])
    for gap in [
        *(model.measures[name] - model.start_expressions["level"] for name in start.level),
        N - POPULATION,
    ]:
        rows.append([*(model.partial(gap, unknown) for unknown in unknowns), gap])
    system = [entry for row in rows for entry in row]
    inputs = _inputs(model, unknowns, system)
    fill, size = map_kernel(model, inputs, system), len(model.compartments)
    at_risk = next(flow.source for flow in model.flows if flow.new_infection and flow.source)
    guess = dict.fromkeys(model.compartments, 0.01) | {at_risk: 1.0}

    def step(system: np.ndarray, given: np.ndarray, change: np.ndarray) -> None:
        newton_step(system, given, len(unknowns) - 1, change)

    def find(values: Mapping[str, Any], batch: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        scale = values[POPULATION.name] / sum(guess.values())
        known = {**values, growth.name: 0.01} | {name: model.values[name] for name in solved}
        known |= {name: share * scale for name, share in guess.items()}
        found = _iterate(
            fill, step, stacked([known[name] for name in inputs], batch), len(unknowns)
        )
        return found[:size], dict(zip(solved, found[size:], strict=False))

    return find
