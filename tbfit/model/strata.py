"""Write out a model with strata as an ordinary model with more compartments.

With the strata `child` and `adult`, the compartment I becomes I_child and I_adult. Each flow is
repeated in every cell, and so are the parameters and measures that have `by`. A model without
strata has one empty cell, and passes through the same steps unchanged. `division` says what a cell
is, and what the names in an expression mean there.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from tbfit.documents import Fault, under, validate
from tbfit.model.division import Cell, Strata, name_in_cell
from tbfit.model.equations import Flow, Model, N, require
from tbfit.model.expressions import NAME
from tbfit.model.parameter_schema import Parameter, short_for
from tbfit.model.scenario_schema import Scenario
from tbfit.model.schema import Measure, ModelFile, Move

GIVEN_BY = ("value", "prior", "in_fits", "series")  # the ways in which a parameter gets its value


def write_out_strata(model: Model, move_rates: Mapping[str, sympy.Expr]) -> Model:
    """Return the model with separate compartments, flows and parameters for each stratum.

    `move_rates` are the rates per person of the moves between strata, by the moves' names.
    """
    file = model.file
    strata = Strata(file)
    # The flows come first, because a measure is a sum over the flows of the cells.
    flows = _all_flows(strata, model, move_rates)
    measure_entries, measures = _all_measures(strata, model)
    pieces = {name: strata.shares_of_pieces(name) for name in file.compartments}
    sections: dict[str, Any] = {
        "compartments": _compartments(strata),
        "infected": [piece for name in file.infected for piece in pieces[name]],
        "parameters": _all_parameters(strata),
        "measures": measure_entries,
        "scenarios": {name: _scenario(strata, entry) for name, entry in file.scenarios.items()},
    }
    if isinstance(file.initial, dict):
        sections["initial"] = _starting_numbers(file.initial, pieces)
    compartments = [piece for shares in pieces.values() for piece in shares]
    _check_distinct([*compartments, *sections["parameters"], *file.define])
    return Model(
        name=model.name,
        file=file.model_copy(update=sections),
        flows=tuple(flows),
        definitions=model.definitions,
        measures=measures,
        pieces=pieces,
        sizes=tuple(size for cell, size in strata.mixing_sizes if cell),
        undivided=model,
    )


def _compartments(strata: Strata) -> dict[str, str]:
    """Return the description of every compartment in every cell, by its new name."""
    descriptions = {}
    for name, about in strata.file.compartments.items():
        for cell in strata.cells[name]:
            descriptions[name_in_cell(name, cell)] = ", ".join([about, *cell.values()])
    return descriptions


def _starting_numbers(
    initial: Mapping[str, str], pieces: Mapping[str, Mapping[str, float]]
) -> dict[str, str]:
    """Divide each starting number between the cells, unless it is given for one cell already."""
    numbers = {}
    for name, text in initial.items():
        for piece, share in pieces.get(name, {name: 1}).items():
            numbers[piece] = text if share == 1 else f"{share!r} * ({text})"
    return numbers


def _check_distinct(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            cause = f'with its strata, the model has two things called "{name}"'
            raise Fault(cause, "Rename one.", "strata")


def _all_flows(strata: Strata, model: Model, move_rates: Mapping[str, sympy.Expr]) -> list[Flow]:
    """Return the flows of all cells and the moves between them, and record them in `strata`."""
    flows_in_cells: list[tuple[Cell, Flow]] = []
    for flow in model.flows:
        with under("flows", flow.name):
            flows_in_cells += _flow_in_cells(strata, flow)
    for dimension, entry in strata.file.strata.items():
        for name, move in entry.moves.items():
            with under("strata", dimension, "moves", name):
                flows_in_cells += _move_in_cells(strata, dimension, name, move, move_rates[name])
    for cell, flow in flows_in_cells:
        strata.record_flow(flow.name, cell, flow.rate)
    # A rate such as `child * rate` is zero in the other cells, which then need no flow.
    return [flow for cell, flow in flows_in_cells if flow.rate != 0 or not cell]


def _flow_in_cells(strata: Strata, flow: Flow) -> Iterator[tuple[Cell, Flow]]:
    """Yield a copy of the flow for each cell.

    People keep their stratum in the dimensions that divide both compartments. In a dimension that
    divides only the target, they enter the stratum that the file names, or else all by share.
    """
    source_cells = strata.cells[flow.source] if flow.source else [{}]
    target_dimensions = list(strata.cells[flow.target][0]) if flow.target else []
    new_dimensions = [name for name in target_dimensions if name not in source_cells[0]]
    named_strata = _strata_entered(strata, flow.name, new_dimensions)
    shared_dimensions = set(new_dimensions) - set(named_strata)

    rate = flow.rate
    if len(source_cells) > 1 and rate.is_Add:
        rate = sympy.factor_terms(rate)  # so that the source cancels in the next step
    per_capita = rate / sympy.Symbol(flow.source) if flow.source else rate

    for source_cell in source_cells:
        for entered_cell in strata.cells_of(shared_dimensions):
            cell = source_cell | named_strata | entered_cell
            source = None
            target = None
            if flow.source:
                source = name_in_cell(flow.source, source_cell)
                rate = strata.in_cell(per_capita, cell, mixes=True) * sympy.Symbol(source)
            else:
                rate = strata.overall(per_capita, {})
            if flow.target:
                target_cell = {dimension: cell[dimension] for dimension in target_dimensions}
                target = name_in_cell(flow.target, target_cell)
            share = strata.share(entered_cell)
            if share != 1:
                rate = share * rate
            yield cell, replace(flow, source=source, target=target, rate=rate)


def _strata_entered(strata: Strata, flow_name: str, new_dimensions: list[str]) -> Cell:
    """Return the strata that a flow's `into`, or else a dimension's `enter`, sends people to."""
    entered = {}
    possible_groups: list[str] = []
    for dimension in new_dimensions:
        entry = strata.file.strata[dimension]
        possible_groups += entry.groups
        if entry.enter:
            entered[dimension] = entry.enter
    for group in strata.file.flows[flow_name].into:
        require(group, possible_groups, "a new stratum", "into")
        entered[strata.dimension_of_group[group]] = group
    return entered


def _move_in_cells(
    strata: Strata, dimension: str, name: str, move: Move, per_capita: sympy.Expr
) -> Iterator[tuple[Cell, Flow]]:
    """Yield a move between two strata, such as ageing, as a flow for each compartment and cell."""
    entry = strata.file.strata[dimension]
    require(move.source, entry.groups, "a stratum", "from")
    other_groups = [group for group in entry.groups if group != move.source]
    require(move.target, other_groups, "another stratum", "to")
    divided_compartments = entry.compartments or list(strata.cells)
    for compartment in move.compartments or divided_compartments:
        require(compartment, divided_compartments, "a divided compartment", "compartments")
        for cell in strata.cells[compartment]:
            if cell[dimension] != move.source:
                continue
            source = name_in_cell(compartment, cell)
            target = name_in_cell(compartment, cell | {dimension: move.target})
            rate = strata.in_cell(per_capita, cell) * sympy.Symbol(source)
            yield cell, Flow(name, source, target, rate, written=rate, new_infection=False)


def _all_measures(strata: Strata, model: Model) -> tuple[dict[str, Measure], dict[str, sympy.Expr]]:
    """Return the entries and the expressions of all measures, with those of single strata."""
    entries = {}
    expressions = {}
    for name, undivided_expression in model.measures.items():
        with under("measures", name):
            for new_name, entry, cell in _measures(model.file, name):
                expression = strata.overall(undivided_expression, cell)
                if cell and entry.stock:
                    # A stratum's prevalence is among the people of that stratum.
                    expression = expression.xreplace({N: strata.people(cell)})
                entries[new_name] = entry
                expressions[new_name] = expression
    return entries, expressions


def _measures(file: ModelFile, name: str) -> Iterator[tuple[str, Measure, Cell]]:
    """Yield a measure, and then its part in each stratum of the dimensions under its `by`.

    The strata of a count are shares of it, and are fitted jointly. Those of an estimate or a survey
    are fitted only if the whole is not. Either way, nobody is counted twice.
    """
    whole = file.measures[name]
    yield name, whole, {}
    changes: dict[str, Any] = {"unless": [name]}
    if whole.counted:
        changes = {"share_of": name, "reported": None, "dispersion": None, "trend_weight": 0}
    for dimension in whole.by:
        require(dimension, file.strata, "a dimension", "by")
        groups = file.strata[dimension].groups
        if whole.counted:
            changes["fit"] = whole.fit and len(groups) > 1  # a lone group is just the whole
        for group in groups:
            about = f"{whole.about or name}, {group}"
            part = whole.model_copy(update={**changes, "about": about, "by": []})
            yield f"{name}_{group}", part, {dimension: group}


def _all_parameters(strata: Strata) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {}
    for name, parameter in strata.file.parameters.items():
        if parameter.by:
            with under("parameters", name):
                parameters.update(_parameter_by_stratum(strata, name))
        else:
            parameters[name] = parameter
    return parameters


def _parameter_by_stratum(strata: Strata, name: str) -> Iterator[tuple[str, Parameter]]:
    """Yield a parameter for each stratum under `by`, and the common one if a stratum needs it."""
    parameter = strata.file.parameters[name]
    dimension = strata.dimension_of_name[name]
    common_keys = parameter.model_dump(exclude_unset=True, exclude={"by"})
    if len(parameter.by) < len(strata.file.strata[dimension].groups):
        yield name, validate(Parameter, common_keys)
    for group, given in parameter.by.items():
        stratum_keys = short_for("prior" if isinstance(given, str) else "value", given)
        content = dict(common_keys)
        if stratum_keys.keys() & GIVEN_BY:
            content = {key: value for key, value in content.items() if key not in GIVEN_BY}
        content["about"] = f"{parameter.about or name} ({group})"
        if parameter.valid == (0, 1):
            content["range"] = [0, 1]  # the common prior may have implied it
        content |= stratum_keys
        if content.get("in_fits"):
            content["in_fits"] = _text_in_cell(strata, str(content["in_fits"]), {dimension: group})
        with under("by", group):
            stratum_parameter = validate(Parameter, content)
        yield f"{name}_{group}", stratum_parameter


def _scenario(strata: Strata, scenario: Scenario) -> Scenario:
    """Return the scenario with each change to a parameter that has `by` made in every stratum."""
    change = {}
    for name, text in scenario.change.items():
        dimensions = [strata.dimension_of_name[name]] if name in strata.dimension_of_name else []
        for cell in strata.cells_of(dimensions):
            change[_text_in_cell(strata, name, cell)] = _text_in_cell(strata, text, cell)
    return scenario.model_copy(update={"change": change})


def _text_in_cell(strata: Strata, text: str, cell: Cell) -> str:
    """Return a formula's text with each parameter under the name that it has in the cell."""

    def rename(match: re.Match[str]) -> str:
        name = match[0]
        return strata.parameter_name(name, cell) if name in strata.file.parameters else name

    return NAME.sub(rename, text)
