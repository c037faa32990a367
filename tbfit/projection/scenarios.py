"""What-if scenarios, each solved with the same draws and the same future as no change."""

import numpy as np
import xarray as xr

from tbfit.analysis.next_generation import next_generation
from tbfit.inference.density.integrator import Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.problem import INSTANT
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.burden import RESISTANT_INCIDENCE, TRUE_NUMBERS
from tbfit.model.programmes import part_of
from tbfit.model.scenario_schema import PEOPLE_COUNTED, Scenario
from tbfit.projection.future import Future
from tbfit.projection.labelled import by_measure, by_scenario
from tbfit.projection.milestones import milestone_draws, milestone_years

BASELINE = "no_change"
CONFIRMED_RESISTANT = "confirmed_resistant"
PEOPLE_MEASURES = {f"people_{count}": count for count in PEOPLE_COUNTED}
POINTS_IN_A_YEAR = 24  # over which a change in reporting is averaged


def scenario_draws(
    posterior: RegionPosterior, years: int, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Solve no change and each of the model's scenarios over the `years` after the data.

    The first result has the expected `numbers` (scenario, measure, period, draw) and `re_at_end`
    (scenario, draw). The second has the `milestone_draws` of each scenario. Both are empty if the
    model has no scenarios.
    """
    scenarios = posterior.problem.model.file.scenarios
    if not scenarios:
        return xr.Dataset(), xr.Dataset()
    end_tb_years = milestone_years(posterior.problem.data)
    future = Future(posterior, years, rng, scenarios.values(), end_tb_years.spans.ravel())
    courses = {}
    milestones = {}
    for name, scenario in {BASELINE: None, **scenarios}.items():
        run = future.run(scenario)
        numbers = by_measure(_yearly_numbers(future, run, scenario), future.periods)
        re_at_end = _re_at_end(future, run, scenario)
        courses[name] = xr.Dataset({"numbers": numbers, "re_at_end": ("draw", re_at_end)})
        milestones[name] = milestone_draws(run, end_tb_years)
    if not milestones[BASELINE]:
        return by_scenario(courses), xr.Dataset()
    return by_scenario(courses), by_scenario(milestones)


def _yearly_numbers(future: Future, run: Run, scenario: Scenario | None) -> dict[str, np.ndarray]:
    """Give each of a scenario's measures, as (year, draw). docs/results.md lists them."""
    data = future.problem.data
    spans = future.periods.spans
    main = data.main
    numbers = {
        name: run.totals(name, spans)
        for name in TRUE_NUMBERS
        if name in run.measures and name != main.name
    }
    numbers[main.name] = _expected_reports(future, run, main.name, scenario)

    # A model that does not tell true resistant cases from confirmed ones has only `resistant`.
    tells_them_apart = RESISTANT_INCIDENCE in numbers
    if tells_them_apart:
        numbers["resistant"] = numbers.pop(RESISTANT_INCIDENCE)
    confirmed = data.measures.get("resistant")
    if confirmed and confirmed.spec.share_of == main.name:
        share = _expected_reports(future, run, "resistant", scenario)
        measure = CONFIRMED_RESISTANT if tells_them_apart else "resistant"
        numbers[measure] = share * numbers[main.name]

    if future.programmes:
        for measure, count in PEOPLE_MEASURES.items():
            people = [run.totals(part_of(name, count), spans) for name in future.programmes]
            numbers[measure] = np.sum(people, axis=0)
    return numbers


def _expected_reports(
    future: Future, run: Run, measure: str, scenario: Scenario | None
) -> np.ndarray:
    """Give the mean count or share in the years to come. Reporting starts as it last stood."""
    fitted_noise = future.problem.noise[measure]
    assert isinstance(fitted_noise, CountNoise)
    noise = fitted_noise.followed_by(future.periods)
    to_come = slice(len(fitted_noise.observed.periods), None)
    expected = run.expected(noise.observed)
    mean, _ = noise.moments(expected, run.values)
    parameter = noise.observed.spec.reported
    if not (scenario and parameter and parameter in scenario.change):
        return mean[to_come]
    present_share = (mean[to_come] / expected[to_come]).clip(max=1)
    new_share = _share_reported(future, scenario, parameter, present_share)
    return mean[to_come] * new_share / present_share


def _share_reported(
    future: Future, scenario: Scenario, parameter: str, present_share: np.ndarray
) -> np.ndarray:
    """Give the mean share that is reported in each year of a scenario, as (year, draw).

    The `parameter` is the share at the start of the data, and reporting has drifted since then. So
    in the scenario's formula it stands for the `present_share`.
    """
    begins, _ = future.periods.spans
    within_a_year = (np.arange(POINTS_IN_A_YEAR) + 0.5) / POINTS_IN_A_YEAR
    times = begins[:, np.newaxis] + within_a_year
    values = {**future.values_at(times), parameter: present_share[:, np.newaxis]}
    return future.under(scenario, values, times)[parameter].mean(axis=1)


def _re_at_end(future: Future, run: Run, scenario: Scenario | None) -> np.ndarray:
    state = run.solution.states[run.grid.index(future.end)]
    last_instant = np.array(future.end - INSTANT)
    values = future.under(scenario, future.values_at(last_instant), last_instant)
    with np.errstate(all="ignore"):
        return next_generation(future.model).radius(state, values)
