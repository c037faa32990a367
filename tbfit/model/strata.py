"""A model with strata, written out as one without. A model that has none comes through as it is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from tbfit.documents import Fault, under, validate
from tbfit.model.division import Cell, Strata, named
from tbfit.model.equations import Flow, Model, N, require
from tbfit.model.expressions import NAME
from tbfit.model.schema import Measure, ModelFile, Parameter, Scenario, short_for

GIVEN_BY = ("value", "prior", "in_fits", "series")  # the ways in which a parameter gets its value


def divided(model: Model, moves: Mapping[str, sympy.Expr]) -> Model:
    """`moves` are the rates between strata, per person."""
    strata, file = Strata(model.file), model.file
    flows = []
    for cell, flow in [
        *(own for f in model.flows for own in _flows(strata, f)),
        *_moves(strata, moves),
    ]:
        strata.pieces.setdefault(strata.flow_symbol(flow.name), []).append((cell, flow.rate))
        flows += [flow] if flow.rate != 0 or not cell else []
    specs, measures = {}, {}
    for name, expression in model.measures.items():
        with under("measures", name):
            for own, spec, within in _measures(file, name):
                specs[own], measures[own] = spec, strata.overall(expression, within)
                if within and spec.stock:
                    measures[own] = measures[own].xreplace({N: strata.people(within)})
    pieces = {
        name: {named(name, cell): strata.share(cell) for cell in cells}
        for name, cells in strata.cells.items()
    }
    flat: dict[str, Any] = {
        "compartments": {
            named(name, cell): ", ".join([about, *cell.values()])
            for name, about in file.compartments.items()
            for cell in strata.cells[name]
        },
        "infected": [piece for name in file.infected for piece in pieces[name]],
        "parameters": dict(pair for name in file.parameters for pair in _parameters(strata, name)),
        "measures": specs,
        "scenarios": {name: _scenario(strata, own) for name, own in file.scenarios.items()},
    }
    if isinstance(file.initial, dict):
        flat["initial"] = {
            piece: text if share == 1 else f"{share!r} * ({text})"
            for name, text in file.initial.items()
            for piece, share in pieces.get(name, {name: 1}).items()
        }
    names = [*(p for own in pieces.values() for p in own), *flat["parameters"], *file.define]
    if doubled := [name for name in names if names.count(name) > 1]:
        cause = f'with its strata, the model has two things called "{doubled[0]}"'
        raise Fault(cause, "Rename one.", "strata")
    sizes = tuple(size for cell, size in strata.sizes if cell)
    return Model(
        model.name,
        file.model_copy(update=flat),
        tuple(flows),
        model.definitions,
        measures,
        pieces,
        sizes,
        model,
    )


def _flows(strata: Strata, flow: Flow) -> Iterator[tuple[Cell, Flow]]:
    """People keep the strata that both compartments have, and enter those that are new to them."""
    with under("flows", flow.name):
        left = strata.cells[flow.source] if flow.source else [{}]
        new = [d for d in (strata.cells[flow.target][0] if flow.target else ()) if d not in left[0]]
        chosen = {d: group for d in new if (group := strata.file.strata[d].enter)}
        for group in strata.file.flows[flow.name].into:
            require(
                group, [g for g, d in strata.dimension.items() if d in new], "a new stratum", "into"
            )
            chosen[strata.dimension[group]] = group
        pool = sympy.Symbol(flow.source) if flow.source else sympy.S.One
        per_capita = (
            sympy.factor_terms(flow.rate) if left[1:] and flow.rate.is_Add else flow.rate
        ) / pool
        for origin in left:
            for entered in strata.cells_of(set(new) - {*chosen}):
                cell = origin | chosen | entered
                source = named(flow.source, origin) if flow.source else None
                if source:
                    rate = strata.in_cell(per_capita, cell, mixes=True) * sympy.Symbol(source)
                else:
                    rate = strata.overall(per_capita, {})
                target = flow.target and named(
                    flow.target, {d: cell[d] for d in strata.cells[flow.target][0]}
                )
                share = strata.share(entered)
                yield (
                    cell,
                    replace(
                        flow,
                        source=source,
                        target=target,
                        rate=rate if share == 1 else share * rate,
                    ),
                )


def _moves(strata: Strata, rates: Mapping[str, sympy.Expr]) -> Iterator[tuple[Cell, Flow]]:
    for dimension, entry in strata.file.strata.items():
        divided = entry.compartments or list(strata.cells)
        for key, move in entry.moves.items():
            with under("strata", dimension, "moves", key):
                require(move.source, entry.groups, "a stratum", "from")
                require(
                    move.target,
                    [g for g in entry.groups if g != move.source],
                    "another stratum",
                    "to",
                )
                for name in move.compartments or divided:
                    require(name, divided, "a divided compartment", "compartments")
                    for cell in (c for c in strata.cells[name] if c[dimension] == move.source):
                        source = named(name, cell)
                        target = named(name, cell | {dimension: move.target})
                        rate = strata.in_cell(rates[key], cell) * sympy.Symbol(source)
                        yield cell, Flow(key, source, target, rate, rate, False)


def _measures(file: ModelFile, name: str) -> Iterator[tuple[str, Measure, Cell]]:
    """A count's strata are fitted as shares of it, all but the last, so nobody counts twice."""
    spec = file.measures[name]
    yield name, spec, {}
    for dimension in spec.by:
        require(dimension, file.strata, "a dimension", "by")
        groups = list(file.strata[dimension].groups)
        for group in groups:
            own: dict[str, Any] = {"about": f"{spec.about or name}, {group}", "by": []}
            if spec.counted:
                own |= {"share_of": name, "reported": None, "dispersion": None, "trend_weight": 0}
                own["fit"] = spec.fit and group != groups[-1]
            else:
                own["unless"] = name
            yield f"{name}_{group}", spec.model_copy(update=own), {dimension: group}


def _in_cell(strata: Strata, text: str, cell: Cell) -> str:
    known = strata.file.parameters
    return NAME.sub(
        lambda name: strata.parameter(name[0], cell) if name[0] in known else name[0], text
    )


def _parameters(strata: Strata, name: str) -> Iterator[tuple[str, Parameter]]:
    """The parameter itself, if any stratum goes without its own, and then those."""
    spec, dimension = strata.file.parameters[name], strata.varies.get(name)
    if dimension is None:
        yield name, spec
        return
    usual = spec.model_dump(exclude_unset=True, exclude={"by"})
    with under("parameters", name):
        if spec.by.keys() < strata.file.strata[dimension].groups.keys():
            yield name, validate(Parameter, usual)
        for group, given in spec.by.items():
            own = short_for("prior" if isinstance(given, str) else "value", given)
            kept = {k: v for k, v in usual.items() if not (k in GIVEN_BY and own.keys() & GIVEN_BY)}
            kept |= {"about": f"{spec.about or name} ({group})"} | (
                {"range": [0, 1]} if spec.valid == (0, 1) else {}
            )
            if text := (content := kept | own).get("in_fits"):
                content["in_fits"] = _in_cell(strata, str(text), {dimension: group})
            with under("by", group):
                yield f"{name}_{group}", validate(Parameter, content)


def _scenario(strata: Strata, scenario: Scenario) -> Scenario:
    """A change to a parameter with `by` is made in each stratum."""
    change = {}
    for name, text in scenario.change.items():
        for cell in strata.cells_of([strata.varies.get(name, "")]):
            change[_in_cell(strata, name, cell)] = _in_cell(strata, text, cell)
    return scenario.model_copy(update={"change": change})
