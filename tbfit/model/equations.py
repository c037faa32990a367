"""Hold a model's flows and measures as equations, and evaluate expressions of its state."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.documents import Fault, under
from tbfit.errors import suggest
from tbfit.model.differentiation import derivatives
from tbfit.model.evaluation import numpy_function
from tbfit.model.expressions import names_in, parse
from tbfit.model.graph import Graph, Node
from tbfit.model.schema import ModelFile, Start

N = sympy.Symbol("N")  # the sum of the compartments
POPULATION = sympy.Symbol("population")  # the number of people at the start of a fit
# The brackets keep these two names apart from any that a model file can give.
LEVEL = "(level)"
GROWTH = "(growth)"
# It takes a state (compartment, ...) and the parameters by name, and returns (expression, ...).
StateFunction = Callable[[Any, Mapping[str, Any]], np.ndarray]

PEOPLE = "(people)"  # a measure that every model has, whose total is the person-years


@dataclass(frozen=True)
class Flow:
    """People who move between two compartments. Births have no source, and deaths no target."""

    name: str
    source: str | None
    target: str | None
    rate: sympy.Expr  # people a year, in compartments, parameters and N
    written: sympy.Expr  # the same, with the file's `define` names kept
    new_infection: bool


@dataclass(frozen=True, eq=False)
class Model:
    """A model whose strata, if it has any, are written out as ordinary compartments.

    Attributes:
        name: The name in the library, or that of the file.
        file: The file, with each stratum's compartments, parameters and measures written out.
        flows: One flow for each compartment that an entry of the file takes people from.
        definitions: The expressions under `define`, as they are written.
        measures: The expression of each measure, in compartments, parameters and N.
        pieces: For each compartment as the file names it, the compartments of its strata, with
            their shares at the start.
        sizes: The number of people in each stratum that has a mixing matrix.
        undivided: The model before its strata were written out.
        before_start: The model that held before the start, if `initial` redefines anything.
    """

    name: str
    file: ModelFile
    flows: tuple[Flow, ...]
    definitions: dict[str, sympy.Expr]
    measures: dict[str, sympy.Expr]
    pieces: dict[str, dict[str, float]]
    sizes: tuple[sympy.Expr, ...] = ()
    undivided: "Model | None" = None
    before_start: "Model | None" = None

    @property
    def structure(self) -> "Model":
        """The model as its file has it, for showing and storing."""
        return self.undivided or self

    @property
    def compartments(self) -> list[str]:
        return list(self.file.compartments)

    @property
    def infected(self) -> list[str]:
        """The infected compartments, in the order of all compartments."""
        return [name for name in self.compartments if name in self.file.infected]

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, or else the median of its prior."""
        return {name: parameter.typical for name, parameter in self.file.parameters.items()}

    @property
    def flow_measures(self) -> list[str]:
        """The measures that are summed over a period, and not averaged as stocks are."""
        return [name for name, measure in self.file.measures.items() if not measure.stock]

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        """Each compartment's change in people a year: its inflows less its outflows."""
        terms: dict[str | None, list[sympy.Expr]] = defaultdict(list)
        for flow in self.flows:
            terms[flow.target].append(flow.rate)
            terms[flow.source].append(-flow.rate)
        return {name: sympy.Add(*terms[name]) for name in self.compartments}

    @cached_property
    def population_growth(self) -> sympy.Expr:
        """The yearly growth rate of the whole population."""
        return sympy.Add(*self.derivatives.values()) / N

    @cached_property
    def dynamic_parameters(self) -> list[str]:
        """The parameters that the flows use. Others bear only on the start or on reporting."""
        used_names = names_in(*(flow.rate for flow in self.flows))
        return [name for name in self.file.parameters if name in used_names]

    @property
    def start_parameters(self) -> set[str]:
        """The parameters that shape the starting state, beyond those that the flows use."""
        earlier_rates = self.before_start.dynamic_parameters if self.before_start else []
        return names_in(*self.start_expressions.values()) | set(earlier_rates)

    @property
    def solved_parameters(self) -> list[str]:
        """The parameters that the starting state sets, and that therefore are not fitted."""
        initial = self.file.initial
        return initial.solved_parameters if isinstance(initial, Start) else []

    @property
    def strains(self) -> dict[str, list[str]]:
        """The compartments of each strain that the file names, with their strata."""
        strains: dict[str, list[str]] = {}
        for strain, names in self.file.strains.items():
            strains[strain] = []
            for name in names:
                strains[strain].extend(self.pieces[name])
        return strains

    @cached_property
    def start_expressions(self) -> dict[str, sympy.Expr]:
        """The start's numbers or shares by compartment, and any LEVEL and GROWTH that it gives."""
        initial = self.file.initial or {}
        with under("initial"):
            if not isinstance(initial, Start):
                return self.constants(initial)
            shares = {name: initial.shares[name] for name in initial.given_shares}
            with under("shares"):
                expressions = self.constants(shares)
            if initial.level:
                with under("level"):
                    (expressions[LEVEL],) = self.constants(initial.level).values()
            if initial.growth:
                expressions[GROWTH] = self._constant("growth", initial.growth)
            return expressions

    @cached_property
    def in_fits(self) -> dict[str, sympy.Expr]:
        """The parameters that fits work out, in terms of `population` and the other parameters."""
        formulas: dict[str, sympy.Expr] = {}
        for name, parameter in self.file.parameters.items():
            if parameter.in_fits:
                with under("parameters", name):
                    formulas[name] = self._constant("in_fits", parameter.in_fits)
        # One formula may use another. No chain of them is longer than their number, unless it is
        # a circle.
        for _ in range(len(formulas)):
            substitutions = {sympy.Symbol(name): formula for name, formula in formulas.items()}
            formulas = {name: formula.xreplace(substitutions) for name, formula in formulas.items()}
        for name, formula in formulas.items():
            if names_in(formula) & set(formulas):
                raise Fault("it rests on itself", "Correct it.", "parameters", name, "in_fits")
        return formulas

    def reported(self, measure: str) -> sympy.Expr:
        """Return a measure as a table has it at the start: its flow times its reported share."""
        share = self.file.measures[measure].reported
        if share:
            return self.measures[measure] * sympy.Symbol(share)
        return self.measures[measure]

    def with_sources(self, names: set[str]) -> set[str]:
        """Return these names, and the parameters from which fits work them out."""
        formulas = [formula for name, formula in self.in_fits.items() if name in names]
        return names | names_in(*formulas)

    def constants(self, texts: Mapping[str, str]) -> dict[str, sympy.Expr]:
        """Parse expressions that may use only the parameters and `population`."""
        names = symbols(self.file.parameters) | {POPULATION.name: POPULATION}
        return parse_each(texts, names)

    def _constant(self, key: str, text: str) -> sympy.Expr:
        return self.constants({key: text})[key]

    def split_by_stratum(self, people: Mapping[str, Any]) -> dict[str, Any]:
        """Divide the people in compartments, as the file names them, by the strata's shares."""
        divided = {}
        for name, count in people.items():
            for piece, share in self.pieces[name].items():
                divided[piece] = count if share == 1 else share * count
        return divided

    @cached_property
    def graph(self) -> Graph:
        """The graph that this model's expressions share."""
        return self.new_graph()

    def new_graph(self) -> Graph:
        """Return a graph that has only the compartments, and N as their sum."""
        graph = Graph(state=self.compartments)
        compartments = [graph.input(name) for name in self.compartments]
        graph.define(N.name, graph.total(compartments))
        return graph

    def function(self, expressions: Sequence[sympy.Expr]) -> StateFunction:
        """Return a function of the state and the parameters that evaluates these expressions."""
        return self.node_function([self.graph.of(expression) for expression in expressions])

    def jacobian(self, expressions: Sequence[sympy.Expr], names: Sequence[str]) -> StateFunction:
        """Return a function that evaluates each expression's derivative by each of `names`.

        The first axis of its result runs through the Jacobian matrix, one row after another.
        """
        graph = self.graph
        variables = [graph.input(name) for name in names]
        nodes = [graph.of(expression) for expression in expressions]
        entries = []
        for gradient in derivatives(graph, nodes, variables):
            entries += [gradient.get(variable, graph.zero) for variable in variables]
        return self.node_function(entries)

    def node_function(self, nodes: Sequence[Node]) -> StateFunction:
        """Return a function of the state and the parameters that evaluates nodes of the graph."""
        evaluate = numpy_function(self.graph, nodes)
        compartments = self.compartments

        def evaluate_at(state: Any, values: Mapping[str, Any]) -> np.ndarray:
            people = dict(zip(compartments, np.asarray(state), strict=True))
            return evaluate({**values, **people})

        return evaluate_at


def symbols(names: Mapping[str, Any] | list[str]) -> dict[str, sympy.Expr]:
    return {name: sympy.Symbol(name) for name in names}


def parse_each(texts: Mapping[str, str], names: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    """Parse several expressions. A fault in one is reported under its key."""
    expressions = {}
    for key, text in texts.items():
        with under(key):
            expressions[key] = parse(text, names)
    return expressions


def require(name: str, known: Mapping[str, Any] | list[str], kind: str, *keys: str | int) -> None:
    """Refuse a name that is not among the `known` ones. `keys` say where it is in the file."""
    if name not in known:
        raise Fault(f'"{name}" is not {kind} of this model', suggest(name, known), *keys)
