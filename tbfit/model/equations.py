"""A model file's flows as equations."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.documents import Fault, under
from tbfit.errors import suggest
from tbfit.model.expressions import names_in, parse
from tbfit.model.graph import Graph, Node
from tbfit.model.schema import ModelFile, Start

N = sympy.Symbol("N")
POPULATION = sympy.Symbol("population")  # at the start of a fit
LEVEL, GROWTH = "(level)", "(growth)"  # names that no compartment can have
StateFunction = Callable[[Any, Mapping[str, Any]], np.ndarray]


@dataclass(frozen=True)
class Flow:
    name: str
    source: str | None
    target: str | None
    rate: sympy.Expr  # people a year, in compartments, parameters and N
    written: sympy.Expr  # the same, with the file's `define` names kept
    new_infection: bool


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    file: ModelFile  # with each stratum's compartments, parameters and measures written out
    flows: tuple[Flow, ...]
    definitions: dict[str, sympy.Expr]  # as written
    measures: dict[str, sympy.Expr]
    # For each compartment as the file names it, those of its strata, with their shares.
    pieces: dict[str, dict[str, float]]
    sizes: tuple[sympy.Expr, ...] = ()  # of the strata that mix
    undivided: "Model | None" = None

    @property
    def structure(self) -> "Model":
        """The model as its file has it, for showing and storing."""
        return self.undivided or self

    @property
    def compartments(self) -> list[str]:
        return list(self.file.compartments)

    @property
    def infected(self) -> list[str]:
        return [name for name in self.compartments if name in self.file.infected]

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.typical for name, parameter in self.file.parameters.items()}

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        terms: dict[str | None, list[sympy.Expr]] = defaultdict(list)
        for flow in self.flows:
            terms[flow.target].append(flow.rate)
            terms[flow.source].append(-flow.rate)
        return {name: sympy.Add(*terms[name]) for name in self.compartments}

    @cached_property
    def dynamic_parameters(self) -> list[str]:
        """Those that the flows use, as against those of the start or the reporting alone."""
        used = names_in(*(flow.rate for flow in self.flows))
        return [name for name in self.file.parameters if name in used]

    @cached_property
    def start_expressions(self) -> dict[str, sympy.Expr]:
        """The start's numbers or shares by compartment, and its LEVEL and GROWTH."""
        initial = self.file.initial or {}
        with under("initial"):
            if not isinstance(initial, Start):
                return self.constants(initial)
            shares = {name: share for name, share in initial.shares.items() if share != "rest"}
            with under("shares"):
                found = self.constants(shares)
            with under("level"):
                found |= dict(zip([LEVEL], self.constants(initial.level).values(), strict=False))
            if initial.growth:
                found[GROWTH] = self.constants({"growth": initial.growth})["growth"]
            return found

    @cached_property
    def in_fits(self) -> dict[str, sympy.Expr]:
        """The parameters that fits work out, in `population` and parameters that they do not."""
        found: dict[str, sympy.Expr] = {}
        for name, parameter in self.file.parameters.items():
            with under("parameters", name):
                if parameter.in_fits:
                    found[name] = self.constants({"in_fits": parameter.in_fits})["in_fits"]
        for _ in found:
            meanings = {sympy.Symbol(name): expression for name, expression in found.items()}
            found = {name: expression.xreplace(meanings) for name, expression in found.items()}
        for name, expression in found.items():
            if names_in(expression) & set(found):
                raise Fault("it rests on itself", "Correct it.", "parameters", name, "in_fits")
        return found

    @property
    def flow_measures(self) -> list[str]:
        return [name for name, measure in self.file.measures.items() if not measure.stock]

    def reported(self, measure: str) -> sympy.Expr:
        """A measure as the table has it at the start: its flow times its reported share."""
        share = self.file.measures[measure].reported
        return self.measures[measure] * (sympy.Symbol(share) if share else 1)

    def with_sources(self, names: set[str]) -> set[str]:
        """These names, and the parameters from which fits work them out."""
        return names | names_in(*(e for name, e in self.in_fits.items() if name in names))

    def constants(self, texts: Mapping[str, str]) -> dict[str, sympy.Expr]:
        """Expressions in parameters and `population` alone."""
        names = symbols(self.file.parameters) | {POPULATION.name: POPULATION}
        return parse_each(texts, names)

    @cached_property
    def graph(self) -> Graph:
        """For this model's expressions. In it N is the sum of the compartments."""
        graph = Graph(self.compartments)
        graph.define(N.name, graph.total(map(graph.input, self.compartments)))
        return graph

    def function(self, expressions: Sequence[sympy.Expr]) -> StateFunction:
        """(state (compartment, ...), parameter values by name) -> (expression, ...)."""
        return self.node_function([*map(self.graph.of, expressions)])

    def jacobian(self, expressions: Sequence[sympy.Expr], names: Sequence[str]) -> StateFunction:
        """The same for each expression's derivative by each of `names`, row by row."""
        graph, variables = self.graph, [*map(self.graph.input, names)]
        rows = graph.slopes([*map(graph.of, expressions)], variables)
        return self.node_function([row.get(x, graph.zero) for row in rows for x in variables])

    def node_function(self, nodes: Sequence[Node]) -> StateFunction:
        evaluate, names = self.graph.function(nodes), self.compartments
        return lambda state, values: evaluate(
            {**values, **dict(zip(names, np.asarray(state), strict=True))}
        )


def symbols(names: Mapping[str, Any] | list[str]) -> dict[str, sympy.Expr]:
    return {name: sympy.Symbol(name) for name in names}


def parse_each(texts: Mapping[str, str], names: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    parsed = {}
    for key, text in texts.items():
        with under(key):
            parsed[key] = parse(text, names)
    return parsed


def require(name: str, known: Mapping[str, Any] | list[str], kind: str, *keys: str | int) -> None:
    if name not in known:
        raise Fault(f'"{name}" is not {kind} of this model', suggest(name, known), *keys)
