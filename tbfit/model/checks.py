"""Catch the slips in a model that would otherwise give a wrong number without any complaint."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tbfit.documents import Fault, under
from tbfit.model.equations import GROWTH, POPULATION, Model, N, parse_each, require, symbols
from tbfit.model.expressions import names_in, vectorised
from tbfit.model.priors import parse_prior
from tbfit.model.scenario_schema import Scenario
from tbfit.model.schema import Start

PRIOR_TAIL = 0.01  # a prior that gives negative flows more often than this is a mistake
TRIAL_POPULATION = 1e6
TRIAL_SIZES = (1, 30, 1000)  # of compartments, since a rate may go wrong at only one end
# Generic values are the typical ones times the first of these, and the second in place of a zero.
GENERIC_FACTOR = 0.987
GENERIC_NONZERO = 0.123
TRACE = 1e-100  # people; it stands in for an empty compartment where a rate may divide by one
NO_FLOW = 1e-30  # people a year; a smaller flow comes only from such traces


def check_model(model: Model) -> None:
    """Raise a `Fault` for the first slip that is found."""
    _check_rates_are_positive(model)
    _check_flows_stop_when_empty(model)
    _check_new_infections(model)
    _check_infected_are_reached(model)
    _check_measures(model)
    _check_start(model)
    for name, scenario in model.file.scenarios.items():
        with under("scenarios", name):
            check_scenario(model, scenario)


def check_all_used(model: Model) -> None:
    """Refuse an unused parameter. This is for files as written, since overrides may leave some."""
    reported_measures = [model.reported(name) for name in model.measures]
    used = set(model.dynamic_parameters)
    used |= names_in(*reported_measures) | model.start_parameters
    used = model.with_sources(used)
    used |= _names_in_published_definitions(model)
    for name in model.file.parameters:
        if name not in used:
            fix = "Use it in a flow, or remove it."
            raise Fault(f'the parameter "{name}" is unused', fix, "parameters", name)


def check_unless_fitted(model: Model) -> None:
    """Refuse an unknown measure under `unless_fitted`. This too is for files as written."""
    for name, parameter in model.structure.file.parameters.items():
        if parameter.unless_fitted:
            keys = ("parameters", name, "unless_fitted")
            require(parameter.unless_fitted, model.file.measures, "a measure", *keys)


def _names_in_published_definitions(model: Model) -> set[str]:
    file = model.structure.file
    if file.published is None:
        return set()
    names = symbols([*file.compartments, *file.parameters, *file.define, *file.groups, N.name])
    with under("published", "define"):
        return names_in(*parse_each(file.published.define, names).values())


def check_scenario(model: Model, scenario: Scenario) -> None:
    """Refuse a change that could have no effect, or that sets an impossible value."""
    parameters = model.file.parameters
    effective = set(model.dynamic_parameters) | names_in(*map(model.reported, model.measures))
    for name in scenario.programmes:
        if not model.file.programmes:
            fix = "Use a model that has programmes, such as planning."
            raise Fault(f"the model {model.name} has no programmes", fix, "programmes", name)
        require(name, model.file.programmes, "a programme", "programmes", name)
    with under("change"):
        for name in scenario.change:
            require(name, parameters, "a parameter", name)
            if name not in effective:
                fix = "Change a parameter that a flow uses."
                raise Fault(f'"{name}" acts only on the starting state', fix, name)
        for name, change in parse_each(scenario.change, symbols(parameters)).items():
            low, high = parameters[name].valid
            if change.is_number and not low <= change <= high:
                cause = f"{float(change):g} is outside the valid range, {low:g} to {high:g}"
                raise Fault(cause, "Correct it.", name)


def transmitting(model: Model) -> list[str]:
    """Return the infected compartments whose people infect others, now or later."""
    infected = model.infected
    infectious = set()
    for flow in model.flows:
        if flow.new_infection:
            infectious |= names_in(flow.rate) - {flow.source}
    backward_links = [(flow.target, flow.source) for flow in model.flows if flow.source in infected]
    sources = _reachable(infectious.intersection(infected), backward_links)
    return [name for name in infected if name in sources]


def disease_free_state(model: Model) -> np.ndarray:
    """Return a state with one person in each uninfected compartment, and a trace in the others."""
    infected = model.infected
    return np.array([TRACE if name in infected else 1.0 for name in model.compartments])


def _reachable(
    origins: Iterable[str | None], links: Sequence[tuple[str | None, str | None]]
) -> set[str | None]:
    """Return the origins, and all that a chain of links (from, to) leads to from them."""
    reached = set(origins)
    while True:
        next_ones = {end for start, end in links if start in reached}
        if next_ones <= reached:
            return reached
        reached |= next_ones


class _Trial(NamedTuple):
    """A value that is tried for one parameter, while the others keep their typical values."""

    parameter: str
    value: float


def _prior_tails(model: Model) -> list[_Trial]:
    trials = []
    for name, parameter in model.file.parameters.items():
        if parameter.prior:
            prior = parse_prior(parameter.prior, parameter.valid)
            trials.append(_Trial(name, prior.quantile(PRIOR_TAIL)))
            trials.append(_Trial(name, prior.quantile(1 - PRIOR_TAIL)))
    return trials


def _trial_states(model: Model) -> np.ndarray:
    """Return arbitrary states of several sizes, with the shape (compartment, size)."""
    shape = (len(model.compartments), len(TRIAL_SIZES))
    return np.random.default_rng(0).uniform(0.5, 1, shape) * TRIAL_SIZES


def _generic_values(model: Model) -> dict[str, float]:
    """Return values that are neither 0 nor 1, so that no flow is switched off by chance."""
    return {
        name: GENERIC_FACTOR * value if value else GENERIC_NONZERO
        for name, value in model.values.items()
    }


def _check_rates_are_positive(model: Model) -> None:
    """Try the typical values, and then both tails of each prior."""
    trials = [None, *_prior_tails(model)]
    values = {name: np.full(len(trials), float(value)) for name, value in model.values.items()}
    for column, trial in enumerate(trials):
        if trial:
            values[trial.parameter][column] = trial.value
    flow_rates = model.function([flow.rate for flow in model.flows])
    rates = flow_rates(_trial_states(model)[..., None], values)  # (flow, size, trial)
    is_valid = (np.isfinite(rates) & (rates >= 0)).all(axis=1)
    if is_valid.all():
        return
    column, row = np.argwhere(~is_valid.T)[0]
    trial = trials[column]
    cause = "the rate is negative or undefined"
    if trial:
        cause = f"{cause} when {trial.parameter} is {trial.value:.3g}, which its prior allows"
    fix = 'Correct the rate or the values; a share needs "range: [0, 1]".'
    raise Fault(cause, fix, "flows", model.flows[row].name)


def _check_flows_stop_when_empty(model: Model) -> None:
    compartments = model.compartments
    # In column i of these states, compartment i is empty.
    states = np.tile(_trial_states(model)[:, :1], len(compartments))
    np.fill_diagonal(states, 0)
    flow_rates = model.function([flow.rate for flow in model.flows])
    for flow, rates in zip(model.flows, flow_rates(states, _generic_values(model)), strict=True):
        if flow.source and rates[compartments.index(flow.source)] != 0:
            raise Fault(
                f"the flow goes on when {flow.source} is empty, and would drain it below zero",
                f'Make the rate proportional to {flow.source}, or use "per_capita".',
                "flows",
                flow.name,
            )


def _check_new_infections(model: Model) -> None:
    infected = model.infected
    if not any(flow.new_infection for flow in model.file.flows.values()):
        fix = 'Add "new_infection: true" to each flow that infects people.'
        raise Fault("no flow is marked as a new infection", fix, "flows")
    if len(infected) == len(model.compartments):
        raise Fault("every compartment is infected", "Leave out the susceptible ones.", "infected")
    infections = [flow for flow in model.flows if flow.new_infection]
    infection_rates = model.function([flow.rate for flow in infections])
    rates = infection_rates(disease_free_state(model), _generic_values(model))
    for flow, rate in zip(infections, rates, strict=True):
        with under("flows", flow.name):
            if flow.target not in infected:
                fix = 'List that compartment under "infected".'
                raise Fault("a new infection must lead to an infected compartment", fix)
            if flow.source and rate > NO_FLOW:
                raise Fault(
                    f"the flow infects people from {flow.source} even when nobody is infected",
                    f'Make it depend on the "infected"; for relapse, list {flow.source} there too.',
                )


def _check_infected_are_reached(model: Model) -> None:
    infected = model.infected
    entered = [flow.target for flow in model.flows if flow.new_infection or not flow.source]
    links = [(flow.source, flow.target) for flow in model.flows if flow.source in infected]
    reached = _reachable(entered, links)
    for name in infected:
        if name not in reached:
            fix = f'Add the flow into {name}, or take it out of "infected".'
            raise Fault(f"infection cannot reach the infected compartment {name}", fix, "infected")


def _check_measures(model: Model) -> None:
    measures = model.file.measures
    reported = [name for name, spec in measures.items() if not (spec.estimate or spec.stock)]
    for name, measure in measures.items():
        with under("measures", name):
            if measure.reported:
                _check_reported_share(model, measure.reported)
            for other in measure.unless or []:
                require(other, measures, "a measure", "unless")
            if measure.share_of:
                others = [other for other in reported if other != name]
                require(measure.share_of, others, "a counted measure", "share_of")


def _check_reported_share(model: Model, name: str) -> None:
    require(name, model.file.parameters, "a parameter", "reported")
    share = model.file.parameters[name]
    if share.valid != (0, 1) or share.changes_in_time:
        fix = 'Give it "range: [0, 1]", and let the measure\'s "persistence" move it.'
        raise Fault("a reported share must be one number from 0 to 1", fix, "reported")


def _check_start(model: Model) -> None:
    initial = model.file.initial or {}
    _ = model.in_fits  # working them out finds their faults
    expressions = model.start_expressions
    typical_values = model.values | {POPULATION.name: TRIAL_POPULATION}
    with under("initial"):
        if isinstance(initial, Start):
            _check_names_in_start(model, initial)
        else:
            for name in initial:
                require(name, model.compartments, "a compartment", name)
        numbers = vectorised(list(expressions.values()))(typical_values)
        for (name, expression), number in zip(expressions.items(), numbers, strict=True):
            # A growth rate may be negative, and the real population may be larger than the trial's.
            may_be_negative = name == GROWTH or POPULATION in expression.free_symbols
            if number < 0 and not may_be_negative:
                raise Fault(f"{name} starts below zero", "Correct it.", name)


def _check_names_in_start(model: Model, start: Start) -> None:
    for name in start.level:
        require(name, model.measures, "a measure", "level")
    for name in start.shares:
        require(name, model.pieces, "a compartment", "shares", name)
        if model.pieces[name].keys() & transmitting(model):
            fix = "Remove it: the growth path sets it."
            raise Fault(f"{name} is infected", fix, "shares", name)
    if start.solve_for:
        require(start.solve_for, model.dynamic_parameters, "a rate", "solve_for")
    if start.balance:
        shares = [model.start_expressions[name] for name in start.given_shares]
        require(start.balance, sorted(names_in(*shares)), "a share's parameter", "balance")
