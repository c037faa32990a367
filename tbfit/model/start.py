"""The state at which a model starts: given numbers, the endemic equilibrium, or steady growth."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy

from tbfit.model.checks import transmitting
from tbfit.model.codegen import map_kernel
from tbfit.model.equations import GROWTH, LEVEL, POPULATION, Model, N
from tbfit.model.expressions import names_in, vectorised
from tbfit.model.generation import generation_matrices
from tbfit.model.iteration import growth_step, newton_step
from tbfit.model.schema import Start
from tbfit.model.solver import stacked

# Values by name, with "population", and the batch's size -> the state (compartment, batch), NaN
# where there is none, and the parameters that were solved for.
Starter = Callable[[Mapping[str, Any], int], tuple[np.ndarray, dict[str, np.ndarray]]]
SETTLED = 1e-7  # relative change in the last step; the error left is far smaller
MOST_ITERATIONS = 60


@lru_cache(maxsize=32)
def starter(model: Model) -> Starter:
    initial = model.file.initial
    if not isinstance(initial, Start):
        given = model.start_expressions
        numbers = vectorised([given.get(name, sympy.Integer(0)) for name in model.compartments])
        return lambda values, batch: (_possible(stacked([*numbers(values)], batch)), {})
    if initial.start == "equilibrium":
        return _equilibrium(model, initial)
    return (_steady_growth if initial.solve_for else _growth)(model, initial)


def _possible(state: np.ndarray) -> np.ndarray:
    return np.where((state >= 0).all(axis=0), state, np.nan)


def _inputs(model: Model, unknowns: list[str], expressions: list[sympy.Expr]) -> list[str]:
    others = (names_in(*expressions) | set(model.compartments)) - {*unknowns, N.name}
    return [*unknowns, *sorted(others)]


def _iterate(fill: Callable, step: Callable, given: np.ndarray, size: int) -> np.ndarray:
    """Repeat `fill` and `step` until each lane settles. Lanes that never do become NaN."""
    result, lanes = np.full_like(given, np.nan), np.arange(given.shape[1])
    for steps_left in range(MOST_ITERATIONS, 0, -1):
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
    measure = model.reported(next(iter(start.level))) / stated.pop(LEVEL)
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


def _steady_growth(model: Model, start: Start) -> Starter:
    """The same path at a given rate of growth, with one parameter set so as to give it."""
    infected, stated = transmitting(model), dict(model.start_expressions)
    rest = next(name for name, share in start.shares.items() if share == "rest")
    growth, _ = stated.pop(GROWTH), stated.pop(LEVEL)
    imports = [flow for flow in model.flows if not flow.source and not flow.new_infection]
    balances = {
        name: model.derivatives[name]
        - sympy.Add(*(flow.rate for flow in imports if flow.target == name))
        - growth * sympy.Symbol(name)
        for name in infected
    }
    guess = {name: share * POPULATION for name, share in stated.items()}
    guess |= dict.fromkeys(infected, model.start_expressions[LEVEL])
    guess[rest] = POPULATION - sympy.Add(*guess.values())
    if start.balance:
        shift = _change_in_share(model)
        others = [name for name in model.compartments if name not in guess]
        guess |= dict.fromkeys(others, model.start_expressions[LEVEL])
        balances |= {name: shift[name] for name in others}
        balances |= {name: sympy.Symbol(name) - stated[name] * POPULATION for name in stated}
        balances[start.balance] = sympy.Add(*(shift[name] for name in stated))
    return _newton(model, start, balances, guess, free=rest)


def _change_in_share(model: Model) -> dict[str, sympy.Expr]:
    """Each compartment's change beyond what would keep its share of the population."""
    growth = sympy.Add(*model.derivatives.values()) / N
    return {name: d - growth * sympy.Symbol(name) for name, d in model.derivatives.items()}


def _equilibrium(model: Model, start: Start) -> Starter:
    """Steady shares, at which the whole population grows at one rate."""
    growth = sympy.Symbol(GROWTH)
    balances = {name: d - growth * sympy.Symbol(name) for name, d in model.derivatives.items()}
    at_risk = next(flow.source for flow in model.flows if flow.new_infection and flow.source)
    guess = dict.fromkeys(model.compartments, 0.01 * POPULATION) | {at_risk: POPULATION}
    return _newton(model, start, balances, guess | {GROWTH: sympy.Float(0.01)}, free=GROWTH)


def _newton(
    model: Model,
    start: Start,
    balances: dict[str, sympy.Expr],
    guess: dict[str, sympy.Expr],
    free: str,
) -> Starter:
    """Find the unknowns in `balances` that make those zero, the parameter that gives the
    level, and `free`, which may have either sign, so that the population is right."""
    solved = [start.solve_for] if start.solve_for else []
    unknowns = [*balances, *solved, free]
    gaps = [model.reported(name) - model.start_expressions[LEVEL] for name in start.level]
    rows = [
        [*(model.partial(residual, unknown) for unknown in unknowns), residual]
        for residual in [*balances.values(), *gaps, N - POPULATION]
    ]
    if not start.level:
        # Dividing the infected's equations by their number removes the disease-free root.
        total = sympy.Add(*map(sympy.Symbol, model.infected))
        for row, column in product(map(unknowns.index, model.infected), repeat=2):
            rows[row][column] -= rows[row][-1] / total
    system = [entry for row in rows for entry in row]
    inputs = _inputs(model, unknowns, system)
    fill, first = map_kernel(model, inputs, system), vectorised([*guess.values()])
    solved += [start.balance] if start.balance else []
    fixed = dict.fromkeys(model.compartments, 0.0) | {name: model.values[name] for name in solved}
    order = [inputs.index(name) for name in model.compartments]

    def step(system: np.ndarray, given: np.ndarray, change: np.ndarray) -> None:
        newton_step(system, given, len(unknowns) - 1, change)

    def find(values: Mapping[str, Any], batch: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        known = {**values, **fixed, **dict(zip(guess, first(values), strict=True))}
        found = _iterate(
            fill, step, stacked([known[name] for name in inputs], batch), len(unknowns)
        )
        return _possible(found[order]), {name: found[inputs.index(name)] for name in solved}

    return find
