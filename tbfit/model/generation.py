"""The infected part of a model as a linear system: who infects, and where the infected go."""

from collections.abc import Sequence

import sympy

from tbfit.model.equations import Model


def generation_matrices(model: Model, infected: Sequence[str]) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F (new infections) and V (transitions), valid at any state with no empty compartment.

    Per-capita rates and the pools at risk are frozen at that state. Near the disease-free state
    these are the matrices of van den Driessche and Watmough ("Reproduction numbers and
    sub-threshold endemic equilibria for compartmental models of disease transmission"). Elsewhere
    they count reinfection too, so that the effective number is 1 at an endemic equilibrium.
    Imported infection is left out.
    """
    index = {name: i for i, name in enumerate(infected)}
    new, moves = sympy.zeros(len(index)), sympy.zeros(len(index))
    for flow in model.flows:
        pool = sympy.Symbol(flow.source) if flow.source else sympy.Integer(1)
        per_capita = flow.rate / pool
        if flow.source in index:
            moves[index[flow.source], index[flow.source]] += per_capita
        if flow.target not in index:
            continue
        if flow.new_infection:
            for name, column in index.items():
                new[index[flow.target], column] += pool * per_capita.diff(sympy.Symbol(name))
        elif flow.source in index:
            moves[index[flow.target], index[flow.source]] -= per_capita
    return new, moves
