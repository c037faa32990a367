"""R0 as a formula, where a short one exists."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.solvers.solveset import NonlinearError

from tbfit.analysis.dynamics import nobody_in, without_imports
from tbfit.analysis.reproduction import reproduction
from tbfit.model.checks import transmitting
from tbfit.model.equations import Model, N
from tbfit.model.evaluation import sympy_expressions
from tbfit.model.expressions import names_in, vectorised
from tbfit.model.generation import generation_matrices

LONGEST = 300  # characters; a longer formula tells a reader nothing
# SymPy's time grows steeply with size, so larger problems are not begun.
MOST_COMPARTMENTS = 8
MOST_OPERATIONS = 300
NOT_ZERO = 0.01  # stands in for a parameter of zero, which would hide a part of the formula
AGREEMENT = 1e-7  # relative; between a formula and the computed R0


def r0_formula(model: Model, values: Mapping[str, float], population: float) -> sympy.Expr | None:
    """Give R0 in terms of the parameters and, where its size matters, the population N.

    With several strains it is the largest of one term for each. A formula that fails to give the
    computed R0 is withheld.
    """
    names = transmitting(model)
    finite = np.isfinite(reproduction(model).basic(values, population))
    if not (finite and 0 < len(names) <= MOST_COMPARTMENTS):
        return None
    try:
        switches = _switches(model, values)
        state = _disease_free(model, values, population, switches)
        strains = _strains(without_imports(model), names) if state else []
        if not strains or sum(map(sympy.count_ops, strains)) > MOST_OPERATIONS:
            return None
        at = {**values, N.name: population}
        terms = [_tidy(strain, state, at) for strain in strains]
    except (NonlinearError, sympy.PolynomialError, ValueError):
        return None
    formula = sympy.Max(*terms, evaluate=False) if len(terms) > 1 else terms[0]
    if len(as_text(formula)) > LONGEST or not names_in(formula) <= set(at):
        return None
    return formula if _gives_r0(terms, model, values, population, switches) else None


def _gives_r0(
    terms: list[sympy.Expr],
    model: Model,
    values: Mapping[str, float],
    population: float,
    switches: Mapping[str, float],
) -> bool:
    """Say whether the largest of the terms is R0, at the values and at a second set near them.

    The second set catches a formula that is right by chance, as when a rate is zero.
    """
    factors = np.random.default_rng(0).uniform(0.9, 1, len(values))
    both_sets = {}
    for (name, value), factor in zip(values.items(), factors, strict=True):
        second = switches.get(name, (value or NOT_ZERO) * factor)
        both_sets[name] = np.array([value, second])
    by_formula = vectorised(terms)(both_sets | {N.name: population}).max(axis=0)
    computed = reproduction(model).basic(both_sets, population)
    return np.allclose(by_formula, computed, rtol=AGREEMENT)


def as_text(formula: sympy.Expr) -> str:
    """Write a formula as it would stand in a model file."""
    return sympy.sstr(formula, full_prec=False).replace("Max(", "max(").replace("**", "^")


def _exact(expression: sympy.Expr) -> sympy.Expr:
    return expression.xreplace({x: sympy.Rational(str(x)) for x in expression.atoms(sympy.Float)})


def _switches(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """Find the parameters of 0 or 1 that make births follow the population only at that value."""
    numbers = reproduction(model)
    if not numbers.in_shares(values):
        return {}
    return {
        name: value
        for name, value in values.items()
        if value in (0, 1) and not numbers.in_shares({**values, name: 0.5})
    }


def _reached_only_by_disease(
    model: Model, values: Mapping[str, float], population: float, switches: Mapping[str, float]
) -> list[str]:
    """Name the uninfected compartments that are empty without disease, even if no rate is zero."""
    numbers = reproduction(model)
    no_zeros = {name: switches.get(name, value or NOT_ZERO) for name, value in values.items()}
    state = numbers.disease_free(no_zeros, population)
    people = dict(zip(model.compartments, state, strict=True))
    return [name for name in numbers.change if people[name] == 0]


def _disease_free(
    model: Model, values: Mapping[str, float], population: float, switches: Mapping[str, float]
) -> dict[sympy.Expr, sympy.Expr]:
    """Solve for the uninfected compartments and N, or give nothing if that is too hard."""
    numbers = reproduction(model)
    if len(numbers.change) > MOST_COMPARTMENTS:
        return {}
    unreached = _reached_only_by_disease(model, values, population, switches)
    nobody = nobody_in(unreached)
    unknowns = [sympy.Symbol(name) for name in numbers.change if name not in unreached]
    total = sympy.Add(*unknowns)
    known = {sympy.Symbol(name): sympy.Integer(int(value)) for name, value in switches.items()}
    known |= nobody | {N: total}
    equations = [_exact(numbers.change[unknown.name]).xreplace(known) for unknown in unknowns]
    if numbers.in_shares(values):
        growth = sympy.Add(*equations) / total
        pairs = zip(equations, unknowns, strict=True)
        equations = [change - growth * unknown for change, unknown in pairs]
        equations.append(total - N)
    solved = sympy.linsolve([sympy.cancel(equation) for equation in equations], unknowns)
    if not solved:
        return {}
    # In a closed population the equations leave compartments open that nobody has entered.
    people = dict(zip(model.compartments, numbers.disease_free(values, population), strict=True))
    empty = {unknown: sympy.Integer(0) for unknown in unknowns if people[unknown.name] == 0}
    solution = zip(unknowns, next(iter(solved)), strict=True)
    state = {unknown: size.xreplace(empty) for unknown, size in solution}
    return state | nobody | {N: sympy.factor(sympy.Add(*state.values()))}


def _strains(model: Model, names: list[str]) -> list[sympy.Expr]:
    """Give the dominant eigenvalue of each block of F V⁻¹, at any state without infection."""
    nobody = nobody_in(model.infected)
    everybody = sympy.Add(*map(sympy.Symbol, model.compartments))

    def without_infection(rows: Any) -> sympy.Matrix:
        matrix = sympy.Matrix([sympy_expressions(model.graph, row) for row in rows])
        return matrix.xreplace({everybody: N}).xreplace(nobody)

    new, moves = map(without_infection, generation_matrices(model, names))  # F and V
    # Rates of leaving, and brackets such as 1 - p, stay whole so that they are not multiplied out.
    whole: dict[sympy.Expr, sympy.Expr] = {}
    for i in range(len(names)):
        leaving = min(moves[i, i].expand(), moves[i, i], key=sympy.count_ops)
        moves[i, i] = whole.setdefault(leaving, sympy.Dummy())
    for bracket in sorted(new.atoms(sympy.Add) | moves.atoms(sympy.Add), key=str):
        if bracket.as_coeff_Add()[0] == 1:
            whole.setdefault(bracket, sympy.Dummy())
    new, moves = new.xreplace(whole), moves.xreplace(whole)
    meanings = {symbol: expression for expression, symbol in whole.items()}
    matrix = moves.T.LUsolve(new.T).T
    radii = []
    for block in matrix.strongly_connected_components():
        part = matrix.extract(block, block)
        trace = part.trace()
        if sympy.count_ops(trace) > MOST_OPERATIONS:
            return []
        if len(block) == 2 and sympy.cancel(part[0, 0] * part[1, 1] - part[0, 1] * part[1, 0]) != 0:
            discriminant = (part[0, 0] - part[1, 1]) ** 2 + 4 * part[0, 1] * part[1, 0]
            radii.append(((trace + sympy.sqrt(discriminant)) / 2).xreplace(meanings))
        elif trace != 0:  # the block is taken to have rank one, so that this is its only eigenvalue
            radii.append(sympy.factor(trace).xreplace(meanings))
    return radii


def _tidy(
    strain: sympy.Expr, state: dict[sympy.Expr, sympy.Expr], values: Mapping[str, float]
) -> sympy.Expr:
    """Write a strain's R0 as a product of short factors, each positive: 1 - p, not p - 1."""
    numbers = {sympy.Symbol(name): value for name, value in values.items()}
    # The slope of a min or max is that of the side on which these values lie.
    sides = {step: step.xreplace(state).subs(numbers) for step in strain.atoms(sympy.Heaviside)}
    strain = strain.xreplace(sides)
    factors = []
    for factor in sympy.Mul.make_args(strain):
        known = factor.xreplace(state)
        changed = known != factor and sympy.count_ops(known) <= MOST_OPERATIONS
        factors += sympy.Mul.make_args(sympy.factor(known) if changed else known)
    sign = 1
    tidied = []
    for factor in sympy.Mul.make_args(sympy.Mul(*factors)):
        base, power = factor.as_base_exp()
        if power.is_Integer and base.is_Add:
            if base.xreplace(numbers).is_negative:
                base = -base
                if power.is_odd:
                    sign = -sign
            factor = _gathered(base) ** power
        tidied.append(factor)
    return sympy.Mul(sign, *tidied)


def _gathered(total: sympy.Expr) -> sympy.Expr:
    """Shorten a sum, if that can be done by taking one symbol out of some of its terms."""
    ways = [
        total.collect(symbol, sympy.factor_terms) for symbol in sorted(total.free_symbols, key=str)
    ]
    return min([total, *ways], key=sympy.count_ops)
