"""Judge the chosen mixes with the model itself, on draws that had no part in choosing them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from tbfit.budget import economics
from tbfit.budget.choosing import Chooser, Key, Mix, Study
from tbfit.budget.records import (
    BEST,
    BY_POPULATION,
    CURRENT,
    EQUAL_SPLIT,
    RUNNER_UP,
    Acceptability,
    AtBudget,
    Driver,
    Option,
    RegionPlan,
)
from tbfit.budget.response import Effects, Response, solved_in_all
from tbfit.inference.density.integrator import LEAST_DENOMINATOR
from tbfit.inference.parallel import ParallelMap
from tbfit.model.programmes import part_of

THRESHOLD_FACTORS = 2.0 ** np.arange(-4, 4.1, 0.5)  # times the plan's own threshold
MOST_DRIVERS = 6
SAME_MIX = 0.01  # relative; mixes whose coverages differ by less are the same plan
TITLES = {
    CURRENT: "Current practice",
    BEST: "The best plan",
    RUNNER_UP: "The runner-up",
    EQUAL_SPLIT: "The same money for each programme",
    BY_POPULATION: "A split between regions by population",
}


@dataclass(frozen=True)
class _Judged:
    """One region's results."""

    effects: dict[Key, Effects]
    inputs: dict[str, np.ndarray]  # the draws of the model's and the programmes' parameters

    def of_draws(self, is_kept: np.ndarray) -> "_Judged":
        """Keep only the draws that are marked."""
        effects = {key: of_mix.of_draws(is_kept) for key, of_mix in self.effects.items()}
        inputs = {name: draws[is_kept] for name, draws in self.inputs.items()}
        return _Judged(effects, inputs)


def _judged(study: Study, region: str, coverages: Mapping[Key, np.ndarray]) -> _Judged:
    response = study.response(region, "judging")
    effects = {key: response.effects(mix) for key, mix in coverages.items()}
    return _Judged(effects, _uncertain_parameters(response))


def _uncertain_parameters(response: Response) -> dict[str, np.ndarray]:
    values = response.future.values
    names = [name for name, spec in response.future.model.file.parameters.items() if spec.prior]
    return {name: values[name] for name in names if np.ndim(values[name])}


class Judgement:
    """The effects of every mix, in each region and in all together.

    A draw whose solve fails for any mix in any region is left out of them all.
    """

    def __init__(self, chooser: Chooser, parallel_map: ParallelMap) -> None:
        self.chooser = chooser
        study = chooser.study
        self.study = study
        self.budget = study.settings.budget
        nothing = np.zeros((len(study.regions), len(chooser.programmes)))
        self.mixes: dict[Key, Mix] = {Key(CURRENT, self.budget): nothing} | chooser.mixes()
        tasks = [
            (region, {key: mix[position] for key, mix in self.mixes.items()})
            for position, region in enumerate(study.regions)
        ]
        regions: list[_Judged] = parallel_map(_judged, tasks)
        self._is_solved = solved_in_all(
            effects for region in regions for effects in region.effects.values()
        )
        self._regions = [region.of_draws(self._is_solved) for region in regions]
        self.totals = {
            key: Effects.total(region.effects[key] for region in self._regions)
            for key in self.mixes
        }
        # The options are the mixes at the given budget. Current practice is the first.
        self._options = [key for key in self.mixes if key.budget == self.budget]
        self._costs = np.array([self.totals[key].cost for key in self._options])
        self._dalys = np.array([self.totals[key].dalys_averted for key in self._options])

    def _net_benefits(self, threshold: float) -> np.ndarray:
        return economics.net_benefits(self._costs, self._dalys, threshold)

    def _chances(self, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Give each option's chance of being cost-effective, and of being the best."""
        benefits = self._net_benefits(threshold)
        chance_best = economics.chance_of_being_best(benefits)
        cost_effective = (benefits > 0).mean(axis=1)
        # Current practice is cost-effective when no other option is, which is when it is the best.
        cost_effective[0] = chance_best[0]
        return cost_effective, chance_best

    def _chance_plan_beats(self, rival: Key) -> float | None:
        """Give the chance that the best plan averts more than a rival with the same budget.

        There is no answer for a rival that was not tried, or that is the plan itself.
        """
        best = Key(BEST, rival.budget)
        if rival not in self.mixes:
            return None
        if np.allclose(self.mixes[rival], self.mixes[best], rtol=SAME_MIX):
            return None
        objective = self.study.settings.maximise
        lead = self.totals[best].averted(objective) - self.totals[rival].averted(objective)
        return float(np.mean(lead > 0))

    def options(self) -> list[Option]:
        frontier = economics.Frontier.of(self._costs.mean(axis=1), self._dalys.mean(axis=1))
        cost_effective, chance_best = self._chances(self.study.prices.threshold)
        options = []
        for row, key in enumerate(self._options):
            effects = self.totals[key]
            options.append(
                Option(
                    option=key.option,
                    title=TITLES.get(key.option) or f"Only {self._title_of(key.option)}",
                    **_means_and_intervals(effects),
                    icer=economics.cost_per(effects.cost, effects.dalys_averted),
                    cost_per_case=economics.cost_per(effects.cost, effects.cases_averted),
                    cost_per_death=economics.cost_per(effects.cost, effects.deaths_averted),
                    after_tb_dalys_averted=effects.after_tb_dalys_averted.mean(),
                    spending=self.chooser.spending(self.mixes[key]).sum(),
                    treatment_cost=effects.treatment_cost.mean(),
                    status=frontier.status[row],
                    frontier_icer=frontier.icers[row],
                    chance_cost_effective=cost_effective[row],
                    chance_best=chance_best[row],
                    chance_plan_averts_more=self._chance_plan_beats(key),
                )
            )
        return options

    def _title_of(self, programme: str) -> str:
        title = self.study.file.programmes[programme].title or programme
        return title[0].lower() + title[1:]

    def budgets(self) -> list[AtBudget]:
        return [
            AtBudget(
                budget=budget,
                spending=self.chooser.spending(self.mixes[Key(BEST, budget)]).sum(),
                **_means_and_intervals(self.totals[Key(BEST, budget)]),
                chance_beats_runner_up=self._chance_plan_beats(Key(RUNNER_UP, budget)),
                chance_beats_equal_split=self._chance_plan_beats(Key(EQUAL_SPLIT, budget)),
            )
            for budget in self.study.budgets
        ]

    def acceptability(self) -> list[Acceptability]:
        rows = []
        for threshold in self.study.prices.threshold * THRESHOLD_FACTORS:
            for key, cost_effective, best in zip(
                self._options, *self._chances(threshold), strict=True
            ):
                rows.append(
                    Acceptability(
                        threshold=threshold,
                        option=key.option,
                        chance_cost_effective=cost_effective,
                        chance_best=best,
                    )
                )
        return rows

    def value_of_information(self) -> float:
        benefits = self._net_benefits(self.study.prices.threshold)
        return economics.value_of_perfect_information(benefits)

    def drivers(self) -> list[Driver]:
        """Rank the inputs by their rank correlation with the plan's lead in net benefit.

        The lead is over the runner-up, or over current practice if there is none. A parameter that
        differs between regions is taken as their mean.
        """
        benefits = self._net_benefits(self.study.prices.threshold)
        by_option = dict(zip((key.option for key in self._options), benefits, strict=True))
        lead = by_option[BEST] - by_option.get(RUNNER_UP, 0)
        inputs = {name: draws[self._is_solved] for name, draws in self.study.prices.draws.items()}
        for name in set.intersection(*(set(region.inputs) for region in self._regions)):
            inputs[name] = np.mean([region.inputs[name] for region in self._regions], axis=0)
        descriptions = self._descriptions()
        drivers = [
            Driver(
                name=name,
                about=descriptions.get(name) or name,
                correlation=stats.spearmanr(draws, lead).statistic,
            )
            for name, draws in sorted(inputs.items())
            if np.ptp(draws) > 0 and np.ptp(lead) > 0
        ]
        return sorted(drivers, key=lambda driver: -abs(driver.correlation))[:MOST_DRIVERS]

    def _descriptions(self) -> dict[str, str]:
        file = self.study.file
        descriptions = {name: spec.about for name, spec in file.parameters.items()}
        descriptions |= {each.name: each.about for each in self.study.prices.assumptions}
        for key, programme in file.programmes.items():
            for name, spec in programme.parameters.items():
                descriptions[part_of(key, name)] = spec.about
        return descriptions

    def regions(self) -> list[RegionPlan]:
        best = Key(BEST, self.budget)
        spending = self.chooser.spending(self.mixes[best]).sum(axis=1)
        rows = []
        for position, (name, population) in enumerate(self.study.populations.items()):
            effects = self._regions[position].effects[best]
            patients = effects.patients.mean()
            extra_patients = effects.extra_patients.mean()
            extra_second_line = effects.extra_second_line.mean()
            rows.append(
                RegionPlan(
                    region=name,
                    population=population,
                    spending=spending[position],
                    dalys_averted=effects.dalys_averted.mean(),
                    patients_factor=1 + extra_patients / (patients + LEAST_DENOMINATOR),
                    extra_first_line=extra_patients - extra_second_line,
                    extra_second_line=extra_second_line,
                )
            )
        return rows


def _means_and_intervals(effects: Effects) -> dict[str, Any]:
    """Give columns such as `dalys_averted`, `dalys_low` and `dalys_high`."""
    columns = {}
    for name in ("cost", "cases_averted", "deaths_averted", "dalys_averted"):
        draws = getattr(effects, name)
        stem = name.removesuffix("_averted")
        columns[name] = draws.mean() + 0.0  # adding zero turns -0.0 into 0.0
        columns[f"{stem}_low"], columns[f"{stem}_high"] = np.quantile(draws, [0.025, 0.975]) + 0.0
    return columns
