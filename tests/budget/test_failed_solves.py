"""Plans from a posterior in which some draws cannot be solved."""

import numpy as np
import pytest

from tbfit.budget.choosing import Chooser, Key, Study
from tbfit.budget.judging import Judgement
from tbfit.budget.records import BEST
from tbfit.budget.settings import PlanSettings
from tbfit.errors import InputError
from tbfit.inference.parallel import workers
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.load import from_content
from tests import toy
from tests.budget.test_response import MODEL

BUDGET = 1e4
# In a draw with over 500 ill people at the start, the programme acts too fast for any solver step.
STIFF = {"change": {"gamma": "gamma + coverage * (1 + 1e15 * max(first - 500, 0))"}}
SOLVED, FAILS = 0.0, 3.0  # unconstrained values of `first`


@pytest.fixture
def judge(monkeypatch):
    monkeypatch.setattr("tbfit.budget.choosing.DRAWS_FOR_ONE", 4)
    monkeypatch.setattr("tbfit.budget.choosing.DRAWS_FOR_MANY", 4)
    programmes = {"finding": MODEL["programmes"]["finding"] | STIFF}
    model = from_content("stiff", MODEL | {"programmes": programmes})
    problem = toy.problem(model, toy.counts(cases=[15] * 5), "poisson").with_steps(16)
    settings = PlanSettings(budget=BUDGET, maximise="deaths", first_line_cost=1, second_line_cost=1)

    def judged(**regions):
        """Each region's four draws serve both to choose the plan and to judge it."""
        posteriors = {
            name: RegionPosterior(problem, np.tile(draws, (1, 2)))
            for name, draws in regions.items()
        }
        study = Study(settings, model.file, dict.fromkeys(regions, 1e4), posteriors.get, False, 1)
        with workers(study, threads=1) as parallel_map:
            return Judgement(Chooser(study, parallel_map), parallel_map)

    return judged


def test_draws_that_fail_are_left_out_of_the_choice_and_of_the_judgement(judge):
    wanted = judge(a=[SOLVED] * 4, b=[SOLVED] * 4)
    found = judge(a=[FAILS, SOLVED, SOLVED, SOLVED], b=[SOLVED, SOLVED, FAILS, SOLVED])

    best = Key(BEST, BUDGET)
    assert found.mixes[best] == pytest.approx(wanted.mixes[best], rel=1e-4)
    for option, without_failures in zip(found.options(), wanted.options(), strict=True):
        for column in ("cost", "cost_low", "deaths_averted", "deaths_low", "spending"):
            expected = getattr(without_failures, column)
            assert getattr(option, column) == pytest.approx(expected, rel=1e-4)
    total_dalys = found.totals[best].dalys_averted.mean()
    assert sum(region.dalys_averted for region in found.regions()) == pytest.approx(total_dalys)
    assert all(np.isfinite(driver.correlation) for driver in found.drivers())


def test_there_is_no_plan_if_every_draw_fails(judge):
    with pytest.raises(InputError, match="no draw of the posterior"):
        judge(a=[FAILS] * 4)
