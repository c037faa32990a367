"""The state at which a model starts: given numbers, the endemic equilibrium, or steady growth."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.model import elimination
from tbfit.model.checks import transmitting
from tbfit.model.codegen import compiled, empty_table
from tbfit.model.equations import GROWTH, LEVEL, POPULATION, Model, N
from tbfit.model.expressions import Values, vectorised
from tbfit.model.generation import generation_matrices
from tbfit.model.graph import Node, Slopes
from tbfit.model.iteration import dominant_vector, newton
from tbfit.model.schema import Start
from tbfit.model.solver import stacked

# The state (compartment, batch), NaN where there is none, and the parameters that were solved for.
Found = tuple[np.ndarray, dict[str, np.ndarray]]
# From the values by name, with "population"; the batch's size; and compartments and parameters that
# were found for values nearby, if any are known, which shorten the search.
Starter = Callable[[Values, int, Values], Found]
MOST_DENSE = 12  # unknowns; a larger system is solved as a sparse one
WIDEST = 3  # there, a sum of more compartments than this is an unknown of its own


@lru_cache(maxsize=32)
def starter(model: Model) -> Starter:
    initial = model.file.initial
    if not isinstance(initial, Start):
        given = model.start_expressions
        numbers = vectorised([given.get(name, sympy.Integer(0)) for name in model.compartments])
        return lambda values, batch, near: (_possible(stacked([*numbers(values)], batch)), {})
    if initial.start == "equilibrium":
        return _equilibrium(model, initial)
    return (_steady_growth if initial.solve_for else _growth)(model, initial)


def _possible(state: np.ndarray) -> np.ndarray:
    return np.where((state >= 0).all(axis=0), state, np.nan)


def _by_stratum(model: Model, people: Mapping[str, Any]) -> dict[str, Any]:
    """People in compartments as the file names them, divided by the strata's shares."""
    return {
        piece: count if share == 1 else share * count
        for name, count in people.items()
        for piece, share in model.pieces.get(name, {name: 1}).items()
    }


def _compiled(
    model: Model, unknowns: list[str], entries: Mapping[int, Node]
) -> tuple[list[str], int]:
    """The inputs, unknowns first, and the address of code that writes `entries` below them."""
    graph = model.graph
    read = [graph.nodes[node] for node in graph.needed(entries.values())]
    others = {*(entry[1] for entry in read if entry[0] == "input"), *model.compartments}
    inputs = [*unknowns, *sorted(others - {*unknowns})]
    rows = {graph.input(name): row for row, name in enumerate(inputs)}
    return inputs, compiled(graph, rows, {len(inputs) + place: n for place, n in entries.items()})


def _growth(model: Model, start: Start) -> Starter:
    """The infected lie along the dominant eigenvector, so all of them grow at one rate."""
    infected, stated, graph = transmitting(model), dict(model.start_expressions), model.graph
    rest = next(name for name, share in start.shares.items() if share == "rest")
    measure = graph.of(model.reported(next(iter(start.level))) / stated.pop(LEVEL))
    variables = [*map(graph.input, infected)]
    (weights,) = graph.slopes([measure], [*variables, *map(graph.of, [N, *model.sizes])])
    system = [
        entry
        for new, moves, variable in zip(
            *generation_matrices(model, infected), variables, strict=True
        )
        for entry in (*map(graph.sub, new, moves), weights.get(variable, graph.zero))
    ]
    inputs, fill = _compiled(
        model, [*infected, next(iter(model.pieces[rest]))], dict(enumerate(system))
    )
    shares = vectorised(list(stated.values()))
    order = [inputs.index(name) for name in model.compartments]

    def find(values: Values, batch: int, near: Values) -> Found:
        total = values[POPULATION.name]
        state = dict.fromkeys(model.compartments, 0.0) | dict.fromkeys(infected, 1e-6 * total)
        state |= _by_stratum(model, dict(zip(stated, shares(values) * total, strict=True)))
        state |= _by_stratum(model, {rest: total - sum(state.values())})
        known = {**values, **state}
        given = stacked([known[name] for name in inputs], batch)
        dominant_vector(fill, empty_table(len(inputs) + len(system)), len(infected), given)
        return _possible(given[order]), {}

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
    level, shift = model.start_expressions[LEVEL], _change_in_share(model)
    others = [n for n in model.pieces if start.balance and n not in (*stated, rest)]
    guess = _by_stratum(model, {name: share * POPULATION for name, share in stated.items()})
    known = _by_stratum(model, dict.fromkeys(model.pieces, level))
    guess |= {name: known[name] for name in infected}
    guess |= _by_stratum(model, {rest: POPULATION - sympy.Add(*guess.values())})
    for name in (piece for own in others for piece in model.pieces[own] if piece not in guess):
        guess[name], balances[name] = known[name], shift[name]
    moving = any(dimension.moves for dimension in model.file.strata.values())
    for name in (*stated, rest):
        first, *further = pieces = model.pieces[name]
        people, change = (sympy.Add(*map(own, pieces)) for own in (sympy.Symbol, shift.get))
        if name != rest and (further or start.balance):
            balances[first] = people - stated[name] * POPULATION
        # Strata between which people move are in balance; others are as large as the file says.
        for piece in further:
            own = sympy.Symbol(piece)
            balances[piece] = (
                shift[piece] - own * change / people if moving else own - pieces[piece] * people
            )
    if start.balance:
        balances[start.balance] = sympy.Add(
            *(shift[p] for name in stated for p in model.pieces[name])
        )
    return _newton(model, start, balances, guess, free=next(iter(model.pieces[rest])))


def _change_in_share(model: Model) -> dict[str, sympy.Expr]:
    """Each compartment's change beyond what would keep its share of the population."""
    growth = sympy.Add(*model.derivatives.values()) / N
    return {name: d - growth * sympy.Symbol(name) for name, d in model.derivatives.items()}


def _equilibrium(model: Model, start: Start) -> Starter:
    """Steady shares, at which the whole population grows at one rate."""
    growth = sympy.Symbol(GROWTH)
    balances = {name: d - growth * sympy.Symbol(name) for name, d in model.derivatives.items()}
    at_risk = next(flow.source for flow in model.flows if flow.new_infection and flow.source)
    guess = _by_stratum(
        model,
        {name: (1 if at_risk in own else 0.01) * POPULATION for name, own in model.pieces.items()},
    )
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
    if not start.level:
        # Dividing the infected's equations by their number removes the disease-free root.
        total = sympy.Add(*map(sympy.Symbol, model.infected))
        balances = balances | {name: balances[name] / total for name in model.infected}
    graph, sparse, pooled = model.graph, len(unknowns) > MOST_DENSE, dict[Node, Slopes]()
    residuals = [*map(graph.of, [*balances.values(), *gaps, N - POPULATION])]
    rows = graph.slopes(residuals, map(graph.input, unknowns), pooled if sparse else None, WIDEST)
    rows += [own | {node: graph.number(-1)} for node, own in pooled.items()]
    column = {node: j for j, node in enumerate([*map(graph.input, unknowns), *pooled])}
    system = {(i, column[x]): slope for i, row in enumerate(rows) for x, slope in row.items()}
    system |= {(i, len(rows)): residual for i, residual in enumerate(residuals)}
    safe = [i for i, name in enumerate(balances) if sparse and name in model.compartments]
    plan = elimination.plan([[column[x] for x in row] for row in rows], safe)
    entries = {place: system.get(entry, graph.zero) for entry, place in plan.places.items()}
    inputs, fill = _compiled(model, unknowns, entries)
    forward, back = (np.where(t < 0, t, t + len(inputs)) for t in (plan.forward, plan.back))
    steps = len(inputs) + np.array([plan.places[i, len(rows)] for i in range(len(unknowns))])
    first = vectorised([*guess.values()])
    solved += [start.balance] if start.balance else []
    fixed = dict.fromkeys(model.compartments, 0.0) | {name: model.values[name] for name in solved}
    order = [inputs.index(name) for name in model.compartments]

    def search(known: Values, batch: int, lanes: Any = slice(None)) -> np.ndarray:
        given = np.ascontiguousarray(stacked([known[name] for name in inputs], batch)[:, lanes])
        table = empty_table(len(inputs) + len(entries))
        newton(fill, table, plan.dense, given, forward, back, steps)
        return given

    def find(values: Values, batch: int, near: Values) -> Found:
        guessed = {**fixed, **dict(zip(guess, first(values), strict=True))}
        found = search({**values, **guessed, **near}, batch)
        if near and (lost := np.isnan(found[0])).any():
            found[:, lost] = search({**values, **guessed}, batch, lost)
        return _possible(found[order]), {name: found[inputs.index(name)] for name in solved}

    return find
