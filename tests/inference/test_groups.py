"""The groups of a count, against SciPy, an ordinary share, and themselves in another order."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tbfit.inference.checking.simulated_data import simulated_data
from tbfit.inference.density import simulation
from tbfit.inference.density.problem import Problem
from tbfit.inference.pooling.alignment import aligned, side_by_side
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.load import from_content
from tbfit.projection.forecast import forecast_draws
from tbfit.projection.future import Future
from tbfit.projection.labelled import each_measure
from tbfit.projection.later_counts import draw_later_counts
from tbfit.tables.counts import Counts, tidy_table
from tests import toy

DETECTION = {"a": 2.0, "b": 0.5, "c": 1.0, "d": 0.2}
COUNTS = {"a": [60, 41, 70, 38], "b": [20, 33, 0, 25], "c": [30, 28, 35, 51], "d": [3, 9, 4, 6]}
DISPERSION = np.sqrt(0.03 * 0.7)  # the median of the default prior


@cache
def model(groups, persistence=0, as_ordinary_share=False):
    cases = {"flow": "treatment", "persistence": persistence}
    measures = {"cases": cases | {"by": "age"}}
    if as_ordinary_share:
        measures = {
            "cases": cases,
            "cases_a": cases | {"flow": "a * treatment", "share_of": "cases"},
        }
    infection = {"from": "S", "to": "I", "per_capita": "beta * I / N", "new_infection": True}
    content = {
        "compartments": {"S": "Susceptible", "I": "Infectious"},
        "infected": ["I"],
        "strata": {"age": {"groups": list(groups)}},
        "parameters": {
            "beta": {"prior": "0.5 to 1.2"},
            "gamma": {"by": {group: DETECTION[group] for group in groups}},
        },
        "flows": {
            "infection": infection,
            "treatment": {"from": "I", "to": "S", "per_capita": "gamma"},
        },
        "measures": measures,
        "initial": {"S": "population - 120", "I": "120"},
    }
    return from_content("ages", content)


def table(groups, unknown_age=0, **changes):
    cases = np.sum([COUNTS[group] for group in groups], axis=0) + unknown_age
    counts = {group: COUNTS[group] for group in groups} | changes
    return toy.counts(cases=cases, **{f"cases_{group}": row for group, row in counts.items()})


def at_the_medians(problem, batch=1):
    return np.zeros((len(problem.unknowns), batch))


def at_random(problem):
    return np.random.default_rng(1).standard_normal((len(problem.unknowns), 3))


def shares_of(problem, groups):
    """(period, group), at the priors' medians."""
    run = problem.run(at_the_medians(problem))
    spans = problem.data.main.periods.spans
    totals = np.hstack([run.totals(f"cases_{group}", spans) for group in groups])
    return totals / totals.sum(axis=1, keepdims=True)


def alphas_of(shares):
    heterogeneity = (1 - np.sum(shares**2, axis=-1, keepdims=True)) / (2 * (shares.shape[-1] - 1))
    return shares / (DISPERSION**2 * heterogeneity)


def log_likelihood_of_groups(problem):
    run = problem.run(at_the_medians(problem))
    cases = problem.noise["cases"]
    of_cases = cases.pointwise(run.expected(cases.observed), run.values).sum()
    return problem.log_likelihood_of(run)[0] - of_cases


def dirichlet_multinomial(counts, alphas):
    return stats.dirichlet_multinomial.logpmf(counts, alphas, np.sum(counts, axis=-1))


def given_the_rest(problem, name, unconstrained):
    run = problem.run(unconstrained)
    noise = problem.noise[name]
    return noise.given_the_rest(run.expected(noise.observed), run.values)


OBSERVED = np.transpose([COUNTS[group] for group in "abcd"])


def test_without_extra_noise_groups_are_multinomial():
    problem = toy.problem(model("abcd"), table("abcd"), "poisson")
    shares = shares_of(problem, "abcd")
    wanted = stats.multinomial.logpmf(OBSERVED, OBSERVED.sum(axis=1), shares).sum()
    assert log_likelihood_of_groups(problem) == pytest.approx(wanted)

    # The first residuals are those of the cases, and the priors' are zero.
    squares = problem.residuals(at_the_medians(problem))[4:] ** 2
    mean_counts = shares * OBSERVED.sum(axis=1, keepdims=True)
    assert squares.sum() == pytest.approx(2 * special.rel_entr(OBSERVED, mean_counts).sum())


@pytest.mark.parametrize("unknown_age", [0, 12])
def test_with_extra_noise_groups_are_dirichlet_multinomial_out_of_their_sum(unknown_age):
    problem = toy.problem(model("abcd"), table("abcd", unknown_age))
    wanted = dirichlet_multinomial(OBSERVED, alphas_of(shares_of(problem, "abcd"))).sum()
    assert log_likelihood_of_groups(problem) == pytest.approx(wanted)
    assert problem.blocks.names_in("dispersion") == ["cases.dispersion", "cases_age.dispersion"]
    assert ("People of unknown age" in "".join(problem.data.notes)) == bool(unknown_age)


def test_lacking_groups_are_the_rest_and_a_censored_one_is_summed_over_its_range():
    counts = table(
        "abcd", b=[20, None, 0, 25], c=[None] * 4, d=[(0, 4), 9, 4, 6], a=[60, 41, 70, 99]
    )
    problem = toy.problem(model("abcd"), counts)
    a, b, c, d = alphas_of(shares_of(problem, "abcd")).T
    possibilities = [[60, 20, 33 - hidden, hidden] for hidden in range(5)]
    wanted = [
        special.logsumexp(dirichlet_multinomial(possibilities, [a[0], b[0], c[0], d[0]])),
        dirichlet_multinomial([41, 61, 9], [a[1], b[1] + c[1], d[1]]),
        dirichlet_multinomial([70, 0, 35, 4], [a[2], b[2], c[2], d[2]]),
    ]
    assert log_likelihood_of_groups(problem) == pytest.approx(sum(wanted))
    exceeds, lacks = problem.data.notes
    assert "by age is left out where it exceeds cases (periods from 2013-01-01)" in exceeds
    assert "lacks a group (periods from 2010-01-01, 2011-01-01, 2012-01-01)" in lacks


def test_several_censored_groups_are_fitted_by_their_sum():
    counts = table("abcd", b=[20, 33, (0, 4), 25], d=[3, 9, (0, 4), 6])
    problem = toy.problem(model("abcd"), counts)
    a, b, c, d = alphas_of(shares_of(problem, "abcd"))[2]
    term = given_the_rest(problem, "cases_a", at_the_medians(problem))[2, 0]
    assert term == pytest.approx(dirichlet_multinomial([70, 35, 4], [a, c, b + d]))
    assert "fitted by their sum" in problem.data.notes[0]


@pytest.mark.parametrize("likelihood", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("changes", [{}, {"a": [60, (35, 45), None, 38], "b": [None] * 4}])
def test_two_groups_are_one_ordinary_share(likelihood, changes):
    counts = table("ab", **changes)
    joint = toy.problem(model("ab", 0.6), counts, likelihood)
    single = toy.problem(model("ab", 0.6, as_ordinary_share=True), counts, likelihood)
    assert joint.blocks == single.blocks
    draws = at_random(joint)
    assert joint.log_likelihood(draws) == pytest.approx(single.log_likelihood(draws))
    squares = np.sum(single.residuals(draws) ** 2, axis=0)
    assert np.sum(joint.residuals(draws) ** 2, axis=0) == pytest.approx(squares)
    wanted = given_the_rest(single, "cases_a", draws)
    assert given_the_rest(joint, "cases_a", draws) == pytest.approx(wanted)


def test_two_groups_are_one_ordinary_share_in_quarters_too():
    counts = table("ab")
    quarters = pd.period_range("2015Q1", periods=4)
    rows = [
        (quarter.start_time.date(), quarter.end_time.date(), name, value, value)
        for name, of_measure in counts.table.groupby("measure")
        for quarter, value in zip(quarters, of_measure["value"], strict=True)
    ]
    counts = Counts("Toy", "", tidy_table(rows))
    joint = toy.problem(model("ab", 0.6), counts)
    single = toy.problem(model("ab", 0.6, as_ordinary_share=True), counts)
    draws = at_random(joint)
    assert joint.log_likelihood(draws) == pytest.approx(single.log_likelihood(draws))


@pytest.mark.parametrize("orders", [("abc", "cab"), ("abcd", "dbac")])
def test_the_order_of_the_groups_changes_nothing(orders):
    counts = table(orders[0], 5, a=[None, 41, 70, 38], b=[(18, 22), 33, 0, 25])
    first, second = (toy.problem(model(order, 0.6), counts) for order in orders)
    assert first.blocks == second.blocks
    draws = at_random(first)
    assert first.log_likelihood(draws) == pytest.approx(second.log_likelihood(draws), rel=1e-10)
    residuals = np.sort(first.residuals(draws), axis=0)
    assert np.sort(second.residuals(draws), axis=0) == pytest.approx(residuals)
    for name, noise in first.noise.items():
        wanted = given_the_rest(first, name, draws)
        assert given_the_rest(second, name, draws) == pytest.approx(wanted)
        assert second.noise[name].scored.tolist() == noise.scored.tolist()


def test_one_gain_moves_all_shares_and_the_lacking_groups_keep_their_ratio():
    counts = table("abcd", c=[None, 28, 35, 51], d=[None, 9, 4, 6])
    problem = toy.problem(model("abcd", 0.6), counts)
    first, second = shares_of(problem, "abcd")[:2]
    lasting = 0.6 * DISPERSION**2
    information = 113 * (1 - np.sum(first**2)) / 6
    gain = lasting * information / (DISPERSION**2 * information + 1)
    observed = np.array([60, 20, *(33 * first[2:] / first[2:].sum())]) / 113
    weights = second * (first + gain * (observed - first)) / first
    variance = lasting * (1 - gain) + DISPERSION**2
    alphas = alphas_of(weights / weights.sum()) * DISPERSION**2 / variance

    run = problem.run(at_the_medians(problem))
    (joint,) = problem.fitted_jointly
    term = joint.pointwise(run.expected(joint.observed), run.values)[1, 0]
    assert term == pytest.approx(dirichlet_multinomial(OBSERVED[1], alphas))


def test_leave_one_out_takes_a_periods_groups_as_one_observation():
    problem = toy.problem(model("abc", 0.6), table("abc", a=[None, 41, 70, 38]))
    scored = [problem.noise[f"cases_{group}"].scored.tolist() for group in "abc"]
    assert scored == [[True] * 3, [True, False, False, False], [False] * 4]

    data = problem.data.using({"cases_a": np.array([False, True, True])})
    without = Problem(problem.model, data, problem.likelihood)
    draws = at_random(problem)
    difference = problem.log_likelihood(draws) - without.log_likelihood(draws)
    assert given_the_rest(problem, "cases_a", draws)[0] == pytest.approx(difference)


def test_regions_side_by_side_have_the_likelihoods_that_they_have_alone():
    tables = [
        table("abc"),
        table("abc", a=[None] * 4, b=[(18, 22), 33, (0, 1), 25]),
        table("abc", a=[None] * 4, b=[(10, 22), None, 0, 25], c=[30, None, 35, 51]),
    ]
    ages = model("abc", 0.6)
    regions = aligned([toy.problem(ages, counts).data for counts in tables])
    panel = Problem(ages, side_by_side(regions, copies=1), "negative_binomial")

    def of_groups(problem, batch):
        run = problem.run(at_the_medians(problem, batch))
        (joint,) = problem.fitted_jointly
        expected = run.expected(joint.observed)
        terms = joint.pointwise(expected, run.values).sum(axis=0, where=joint.counts.used)
        return terms, np.sum(joint.fitted_residuals(expected, run.values) ** 2, axis=0)

    alone = [of_groups(Problem(ages, data, "negative_binomial"), 1) for data in regions]
    assert np.array(of_groups(panel, 3)) == pytest.approx(np.hstack(alone))


@pytest.mark.parametrize("likelihood", ["poisson", "negative_binomial"])
def test_drawn_groups_add_up_and_have_their_means_and_variances(likelihood):
    problem = toy.problem(model("abc"), table("abc"), likelihood)
    run = problem.run(at_the_medians(problem, 10_000))
    alphas = alphas_of(shares_of(problem, "abc"))[1]
    law = stats.dirichlet_multinomial(alphas * (1e6 if likelihood == "poisson" else 1), 102)
    rng = np.random.default_rng(1)
    names = ["cases_a", "cases_b", "cases_c"]

    def check(counts):
        assert np.mean(counts, axis=1) == pytest.approx(law.mean(), rel=0.01)
        assert np.var(counts, axis=1) == pytest.approx(law.var(), rel=0.05)

    for draw in (simulation.replicate_measures, simulation.simulate_measures):
        drawn = draw(problem, run, rng)
        counts = np.array([drawn[name][1] for name in names])
        assert (counts.sum(axis=0) == 102).all()
        check(counts)
    groups = [problem.noise[name] for name in names]
    expected = run.expected(groups[0].observed)
    check([noise.replicate(expected, run.values, rng)[1] for noise in groups])
    check([noise.simulate(expected, run.values, rng)[1] for noise in groups])


def test_simulated_groups_share_their_lasting_noise():
    counts = toy.counts(cases=[3e6] * 3, **{f"cases_{group}": [1e6] * 3 for group in "abc"})
    problem = toy.problem(model("abc", 0.6), counts)
    (joint,) = problem.fitted_jointly
    values = {"cases_age.dispersion": 0.1}
    drawn = joint.simulate(np.full((3, 3, 20_000), 1 / 3), values, np.random.default_rng(1))
    years = np.arange(1, 4)
    variance = 0.1**2 * (0.6 * np.minimum.outer(years, years) + 0.4 * np.eye(3))
    # A Dirichlet share p has nearly the variance p (1 - p) v h, and here h is 1 / 6.
    assert np.cov(drawn["cases_b"] / 3e6) == pytest.approx(variance * 2 / 9 / 6, rel=0.06)


def test_later_groups_add_up_to_their_adjusted_count():
    problem = toy.problem(model("abc", 0.6), table("abc", a=[None, 41, 70, 38]))
    rng = np.random.default_rng(1)
    future = Future(RegionPosterior(problem, at_the_medians(problem, 4000)), 2, rng)
    drawn = draw_later_counts(
        problem, future.run(), future.periods, rng, lambda _, counts: 0 * counts + [[500], [900]]
    )
    totals = drawn["cases_a"] + drawn["cases_b"] + drawn["cases_c"]
    assert (totals == [[500], [900]]).all()

    forecast = each_measure(forecast_draws(future, rng))
    share = forecast["cases_a"].sum(axis=1) / forecast["cases"].sum(axis=1)
    assert share == pytest.approx(drawn["cases_a"].mean(axis=1) / [500, 900], rel=0.02)


def test_the_groups_of_a_simulated_table_add_up_to_its_count():
    problem = toy.problem(model("abc", 0.6), table("abc", a=[None, 41, 70, 38]))
    run = problem.run(at_the_medians(problem))
    measures = simulated_data(problem, run, np.random.default_rng(1)).measures
    cases = measures["cases"].value
    assert cases.tolist() != problem.data.main.value.tolist()
    others = measures["cases_b"].value + measures["cases_c"].value
    assert (measures["cases_a"].value + others[1:]).tolist() == cases[1:].tolist()
    assert measures["cases_a"].total.tolist() == cases[1:].tolist()


def test_a_lone_group_is_not_fitted_beside_its_count():
    problem = toy.problem(model("a"), table("a"))
    assert log_likelihood_of_groups(problem) == 0
    assert problem.blocks.names_in("dispersion") == ["cases.dispersion"]
