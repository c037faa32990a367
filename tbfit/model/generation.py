"""The infected part of a model as a linear system: who infects, and where the infected go."""

from collections.abc import Sequence

import numpy as np
import sympy

from tbfit.model.equations import Model, N
from tbfit.model.graph import Node

Matrix = list[list[Node]]  # in the model's graph


def generation_matrices(model: Model, infected: Sequence[str]) -> tuple[Matrix, Matrix]:
    """F (new infections) and V (transitions), valid at any state with no empty compartment.

    Per-capita rates and the pools at risk are frozen at that state. Near the disease-free state
    these are the matrices of van den Driessche and Watmough ("Reproduction numbers and
    sub-threshold endemic equilibria for compartmental models of disease transmission"). Elsewhere
    they count reinfection too, so that the effective number is 1 at an endemic equilibrium.
    Imported infection is left out.
    """
    graph, index = model.graph, {name: i for i, name in enumerate(infected)}
    new, moves = (np.full((len(index),) * 2, graph.zero, object) for _ in range(2))
    columns = {graph.input(name): column for name, column in index.items()}
    infections = []
    for flow in model.flows:
        pool = sympy.Symbol(flow.source) if flow.source else sympy.Integer(1)
        per_capita = graph.of(flow.rate / pool)
        source, target = index.get(flow.source or ""), index.get(flow.target or "")
        if source is not None:
            moves[source, source] = graph.add(moves[source, source], per_capita)
        if target is not None and flow.new_infection:
            infections.append((target, graph.of(pool), per_capita))
        elif target is not None and source is not None:
            moves[target, source] = graph.sub(moves[target, source], per_capita)
    # N and the strata's sizes count as variables of their own, so that they stay frozen.
    slopes = graph.slopes(
        [rate for *_, rate in infections], [*columns, *map(graph.of, [N, *model.sizes])]
    )
    for (target, at_risk, _), own in zip(infections, slopes, strict=True):
        for variable in own.keys() & columns.keys():
            at = target, columns[variable]
            new[at] = graph.add(new[at], graph.mul(at_risk, own[variable]))
    return new.tolist(), moves.tolist()
