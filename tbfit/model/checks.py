"""Slips in a model that would otherwise give a wrong number without any complaint."""

from collections.abc import Mapping

import numpy as np

from tbfit.documents import Fault, under
from tbfit.model.equations import GROWTH, POPULATION, Model, parse_each, require, symbols
from tbfit.model.expressions import names_in, vectorised
from tbfit.model.priors import parse_prior
from tbfit.model.schema import Scenario, Start

PRIOR_TAIL = 0.01  # a prior that gives negative flows more often than this is a mistake
TRIAL_POPULATION = 1e6


def check_model(model: Model) -> None:
    _check_flows(model)
    _check_infection(model)
    _check_measures(model)
    _check_start(model)
    for name, scenario in model.file.scenarios.items():
        with under("scenarios", name):
            check_scenario(model, scenario)


def check_all_used(model: Model) -> None:
    """Only a file as written must use all: another form or start may leave some idle."""
    used = set(model.dynamic_parameters)
    used |= names_in(*map(model.reported, model.measures), *model.start_expressions.values())
    used = model.with_sources(used)
    if published := model.file.published:
        file = model.structure.file
        strata = [group for dimension in file.strata.values() for group in dimension.groups]
        every = symbols([*file.compartments, *file.parameters, *file.define, *strata, "N"])
        with under("published", "define"):
            used |= names_in(*parse_each(published.define, every).values())
    for name in model.file.parameters:
        if name not in used:
            fix = "Use it in a flow, or remove it."
            raise Fault(f'the parameter "{name}" is unused', fix, "parameters", name)


def check_scenario(model: Model, scenario: Scenario) -> None:
    with under("change"):
        for name in scenario.change:
            require(name, model.file.parameters, "a parameter", name)
            if name not in {*model.dynamic_parameters, *names_in(*model.measures.values())}:
                fix = "Change a parameter that a flow uses."
                raise Fault(f'"{name}" acts only on the starting state', fix, name)
        for name, change in parse_each(scenario.change, symbols(model.file.parameters)).items():
            low, high = model.file.parameters[name].valid
            if change.is_number and not low <= change <= high:
                cause = f"{float(change):g} is outside the valid range, {low:g} to {high:g}"
                raise Fault(cause, "Correct it.", name)


def _check_flows(model: Model) -> None:
    rates = model.function([flow.rate for flow in model.flows])
    count = len(model.compartments)
    # Sizes from a few people to many, since a rate may go wrong only at one end.
    states = np.random.default_rng(0).uniform(0.5, 1, (count, 3)) * [1, 30, 1000]
    trials = {"": model.values}
    for name, parameter in model.file.parameters.items():
        for tail in (PRIOR_TAIL, 1 - PRIOR_TAIL) if parameter.prior else ():
            value = parse_prior(str(parameter.prior), parameter.valid).quantile(tail)
            trials[f" when {name} is {value:.3g}, which its prior allows"] = model.values | {
                name: value
            }
    tried = {name: np.array([own[name] for own in trials.values()]) for name in model.values}
    found = rates(states[..., None], tried)
    if not (sound := (np.isfinite(found) & (found >= 0)).all(axis=1)).all():
        trial, row = np.argwhere(~sound.T)[0]
        raise Fault(
            f"the rate is negative or undefined{list(trials)[trial]}",
            'Correct the rate or the values; a share needs "range: [0, 1]".',
            "flows",
            model.flows[row].name,
        )
    generic = _generic_values(model)
    emptied = rates(states[:, :1] * (1 - np.eye(count)), generic)
    for flow, rate in zip(model.flows, emptied, strict=True):
        if flow.source and rate[model.compartments.index(flow.source)] != 0:
            raise Fault(
                f"the flow goes on when {flow.source} is empty, and would drain it below zero",
                f'Make the rate proportional to {flow.source}, or use "per_capita".',
                "flows",
                flow.name,
            )


def _generic_values(model: Model) -> Mapping[str, float]:
    """Values at which no flow is switched off by chance."""
    return {name: 0.987 * value or 0.123 for name, value in model.values.items()}


def _check_infection(model: Model) -> None:
    if not any(flow.new_infection for flow in model.file.flows.values()):
        fix = 'Add "new_infection: true" to each flow that infects people.'
        raise Fault("no flow is marked as a new infection", fix, "flows")
    healthy = np.array([float(name not in model.infected) for name in model.compartments])
    if not healthy.any():
        raise Fault("every compartment is infected", "Leave out the susceptible ones.", "infected")
    infections = [flow for flow in model.flows if flow.new_infection]
    rates = model.function([f.rate for f in infections])(healthy + 1e-100, _generic_values(model))
    for flow, rate in zip(infections, rates, strict=True):
        with under("flows", flow.name):
            if flow.target not in model.infected:
                fix = 'List that compartment under "infected".'
                raise Fault("a new infection must lead to an infected compartment", fix)
            if flow.source and rate > 1e-30:
                raise Fault(
                    f"the flow infects people from {flow.source} even when nobody is infected",
                    f'Make it depend on the "infected"; for relapse, list {flow.source} there too.',
                )
    reached = {flow.target for flow in model.flows if flow.new_infection or not flow.source}
    infected = set(model.infected)
    for _ in infected:
        reached |= {f.target for f in model.flows if f.source in reached and f.source in infected}
    for name in model.infected:
        if name not in reached:
            fix = f'Add the flow into {name}, or take it out of "infected".'
            raise Fault(f"infection cannot reach the infected compartment {name}", fix, "infected")


def _check_measures(model: Model) -> None:
    measures = model.file.measures
    counts = [name for name, m in measures.items() if m.counted]
    for name, measure in measures.items():
        if measure.reported:
            with under("measures", name, "reported"):
                require(measure.reported, model.file.parameters, "a parameter")
                share = model.file.parameters[measure.reported]
                if share.valid != (0, 1) or share.changes_in_time:
                    fix = 'Give it "range: [0, 1]", and let the measure\'s "persistence" move it.'
                    raise Fault("a reported share must be one number from 0 to 1", fix)
        if measure.unless:
            require(measure.unless, measures, "a measure", "measures", name, "unless")
        if measure.share_of:
            require(measure.share_of, counts, "a counted measure", "measures", name, "share_of")


def _check_start(model: Model) -> None:
    initial = model.file.initial or {}
    _ = model.in_fits  # working them out finds their faults
    expressions = model.start_expressions
    with under("initial"):
        if isinstance(initial, Start):
            for name in initial.level:
                require(name, model.measures, "a measure", "level")
            for name in initial.shares:
                require(name, model.pieces, "a compartment", "shares", name)
                if model.pieces[name].keys() & transmitting(model):
                    fix = "Remove it: the growth path sets it."
                    raise Fault(f"{name} is infected", fix, "shares", name)
            if initial.solve_for:
                require(initial.solve_for, model.dynamic_parameters, "a rate", "solve_for")
            if initial.balance:
                shares = [expressions[name] for name in initial.shares if name in expressions]
                require(
                    initial.balance, sorted(names_in(*shares)), "a share's parameter", "balance"
                )
        else:
            for name in initial:
                require(name, model.compartments, "a compartment", name)
        values = model.values | {POPULATION.name: TRIAL_POPULATION}
        for name, value in zip(
            expressions, vectorised([*expressions.values()])(values), strict=True
        ):
            if value < 0 and name != GROWTH and POPULATION not in expressions[name].free_symbols:
                raise Fault(f"{name} starts below zero", "Correct it.", name)


def transmitting(model: Model) -> list[str]:
    """The infected compartments whose people infect others, now or later."""
    infections = [flow for flow in model.flows if flow.new_infection]
    found = {name for flow in infections for name in names_in(flow.rate) - {flow.source}}
    infected = set(model.infected)
    found &= infected
    for _ in infected:
        found |= {f.source for f in model.flows if f.target in found and f.source in infected}
    return [name for name in model.infected if name in found]
