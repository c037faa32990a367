"""The fitting forms of the papers' models."""

import numpy as np
import pytest

from tbfit.analysis.dynamics import dynamics
from tbfit.inference import estimates
from tbfit.model.load import changed, library, load_model
from tests import toy

GROWING = ("drug_resistance", "seicrs", "mseir", "seiqjvr")


def start_of(name, table=None, **parameters):
    """For draws of the prior: the model, its starting states, their yearly change, the values."""
    model = changed(load_model(name), parameters)
    problem = toy.problem(model, table or toy.counts(cases=[600] * 6), population=5e5)
    state, values = problem.start(problem.prior_draws(64, np.random.default_rng(1)))
    return model, state, dynamics(model).change(state, values), values


@pytest.mark.parametrize("name", GROWING)
def test_the_start_holds_the_uninfected_share_and_follows_the_population(name):
    table = toy.counts(cases=[600] * 6, population=5e5 * np.exp(0.03 * np.arange(6)))
    model, state, change, values = start_of(name, table)
    never = [model.compartments.index(c) for c in "MSV" if c in model.compartments]
    growth = change.sum(axis=0) / 5e5
    assert change[never].sum(axis=0) / state[never].sum(axis=0) == pytest.approx(growth)
    assert np.median(growth) == pytest.approx(0.03, abs=3e-4)
    ill = model.compartments.index("I")
    assert change[ill] / state[ill] == pytest.approx(values["start_trend"] + 0.03)
    reported = model.function([model.reported("cases")])(state, values)[0]
    assert reported == pytest.approx(5 * values["start_rate"])


@pytest.mark.parametrize("name", GROWING)
def test_a_config_that_sets_the_start_keeps_its_meaning(name):
    model, state, change, _ = start_of(name, susceptible_share=0.55, growth_rate=0.08)
    never = [model.compartments.index(c) for c in "MSV" if c in model.compartments]
    assert state[never].sum(axis=0) == pytest.approx(0.55 * 5e5)
    ill = model.compartments.index("I")
    assert change[ill] / state[ill] == pytest.approx(0.08)


def test_fixed_rates_give_the_papers_r0():
    rates = {"beta": 2, "epsilon": 0.5, "gamma": 1, "alpha": 0.2}
    model = changed(load_model("drug_resistance"), rates)
    posterior = toy.posterior(toy.problem(model, toy.counts(cases=[600] * 6), population=5e5))
    assert posterior.draws("r0") == pytest.approx(2 * 0.5 / (0.515 * 1.215))


def test_r0_with_the_papers_flows_is_what_a_refit_with_them_gives():
    def fitted(**parameters):
        model = changed(load_model("drug_resistance"), parameters)
        return toy.posterior(toy.problem(model, toy.counts(cases=[600] * 6), population=5e5))

    default, refit = fitted(), fitted(progressing_share=1, reinfection_risk=0)
    paper = estimates.r0_of_paper(default).median
    assert paper == pytest.approx(np.median(refit.draws("r0")), abs=0.02)
    assert np.median(default.draws("r0")) > paper + 0.2


@pytest.mark.parametrize("name", library())
def test_every_model_allows_for_covid_and_none_is_published_with_additions(name):
    problem = toy.problem(load_model(name), toy.counts(cases=[600] * 12), population=5e5)
    assert "COVID-19" in problem.parameterisation.quantities.shocks.values()
    published = load_model(name, published=True)
    assert not [p for p in published.file.parameters.values() if p.added]
    assert all(flow.rate != 0 for flow in published.flows)
