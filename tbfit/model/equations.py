"""A model file's flows as equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.documents import Fault, under
from tbfit.errors import suggest
from tbfit.model.expressions import NAME, names_in, parse, vectorised
from tbfit.model.schema import ModelFile, Start

N = sympy.Symbol("N")
POPULATION = sympy.Symbol("population")  # at the start of a fit
LEVEL, GROWTH = "(level)", "(growth)"  # names that no compartment can have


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
    file: ModelFile
    flows: tuple[Flow, ...]
    definitions: dict[str, sympy.Expr]  # as written
    measures: dict[str, sympy.Expr]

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
        return {
            name: sympy.Add(
                *(flow.rate for flow in self.flows if flow.target == name),
                *(-flow.rate for flow in self.flows if flow.source == name),
            )
            for name in self.compartments
        }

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

    def partial(self, expression: sympy.Expr, name: str) -> sympy.Expr:
        """The derivative by a parameter or a compartment, which is also a part of N."""
        through_total = expression.diff(N) if name in self.file.compartments else 0
        return expression.diff(sympy.Symbol(name)) + through_total

    def function(
        self, expressions: list[sympy.Expr]
    ) -> Callable[[Any, Mapping[str, Any]], np.ndarray]:
        """(state (compartment, ...), parameter values by name) -> (expression, ...)."""
        evaluate, compartments = vectorised(expressions), self.compartments
        return lambda state, values: evaluate(
            {**values, **dict(zip(compartments, state, strict=True)), N.name: np.sum(state, axis=0)}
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


def build_model(name: str, file: ModelFile) -> Model:
    _check_names(file)
    names = symbols(file.compartments) | symbols(file.parameters) | {N.name: N}
    definitions: dict[str, sympy.Expr] = {}
    meanings: dict[sympy.Expr, sympy.Expr] = {}
    for key, text in file.define.items():
        with under("define", key):
            definitions[key] = parse(text, names)
        names[key] = sympy.Symbol(key)
        meanings[names[key]] = definitions[key].xreplace(meanings)
    flows = [flow for key in file.flows for flow in _flows(key, file, names, meanings)]
    totals = {key: sympy.Add(*(f.rate for f in flows if f.name == key)) for key in file.flows}
    with under("measures"):
        texts = {key: str(measure.flow or measure.stock) for key, measure in file.measures.items()}
        # In a measure a flow's name wins over a parameter's, since measures are about flows.
        measures = {k: e.xreplace(meanings) for k, e in parse_each(texts, names | totals).items()}
    return Model(name, file, tuple(flows), definitions, measures)


def _check_names(file: ModelFile) -> None:
    taken = {N.name: "the total population", POPULATION.name: "the starting population"}
    for section in ("compartments", "parameters", "define"):
        for name in getattr(file, section):
            if name in taken:
                raise Fault(f'"{name}" already means {taken[name]}', "Rename it.", section, name)
            taken[name] = f'an entry of "{section}"'
    for section in ("compartments", "parameters", "define", "measures"):
        for name in getattr(file, section):
            if not NAME.fullmatch(name):
                fix = "Use letters, digits and _, starting with a letter."
                raise Fault(f'"{name}" cannot be a name', fix, section, name)
    for name in file.infected:
        require(name, file.compartments, "a compartment", "infected")


def _flows(
    key: str, file: ModelFile, names: dict[str, sympy.Expr], meanings: dict[sympy.Expr, sympy.Expr]
) -> list[Flow]:
    entry = file.flows[key]
    sources = list(file.compartments) if entry.source == ["all"] else entry.source
    with under("flows", key):
        for source in sources:
            require(source, file.compartments, "a compartment", "from")
        if entry.target:
            require(entry.target, file.compartments, "a compartment", "to")
        if entry.target in sources or len(set(sources)) < len(sources):
            raise Fault("the flow names one compartment twice", 'Correct "from" or "to".')
        with under("rate" if entry.rate else "per_capita"):
            stated = parse(entry.rate or entry.per_capita or "", names)
    rates: dict[str | None, sympy.Expr] = {
        source: stated * names[source] if entry.per_capita else stated for source in sources
    }
    return [
        Flow(
            key,
            source,
            entry.target,
            rate.xreplace(meanings),
            rate,
            entry.new_infection
            or bool(source and source not in file.infected and entry.target in file.infected),
        )
        for source, rate in (rates or {None: stated}).items()
    ]
