"""What each scenario changes. It is compared with no change draw by draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tbfit.analysis.correlation import prcc
from tbfit.inference.density.integrator import LEAST_DENOMINATOR
from tbfit.inference.estimates import BANDS, quantiles
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.scenario_schema import Scenario
from tbfit.projection.draws import RegionDraws
from tbfit.projection.labelled import each_measure, labels_of, periods_of, quantile_table
from tbfit.projection.milestones import NO_BASE_YEAR, milestone_rows
from tbfit.projection.scenarios import BASELINE, CONFIRMED_RESISTANT, PEOPLE_MEASURES

NO_EFFECT = 0.002  # a scenario that changes no total by this share cannot act in the model
LEAST_RANGE = 1e-9  # people; an outcome whose draws differ by less has no drivers
FIRST_YEARS = 2  # in which better case finding raises the notified cases
COLUMNS = {
    "scenarios": ["scenario", "title", "quantity", "median", "low", "high"],
    "scenario_paths": ["scenario", "title", "measure", "start", "end", *BANDS],
    "targets": ["scenario", "title", "measure", "base_year", "year", "target", "chance", "median"],
    "drivers": ["scenario", "title", "outcome", "parameter", "prcc"],
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Outcomes:
    """The scenarios of a region or of a sum of regions, as far as they can be shown."""

    draws: RegionDraws
    scenarios: Mapping[str, Scenario]
    too_little: str = ""  # why the counts cannot bear any scenario, if they cannot

    @cached_property
    def shown(self) -> list[str]:
        """No change, and then the scenarios that have an effect."""
        if self.too_little:
            return []
        names = labels_of(self.draws.scenarios, "scenario")
        return [name for name in names if name == BASELINE or self._has_effect(name)]

    @property
    def withheld(self) -> dict[str, str]:
        """What is not shown and why, as summary.json has it."""
        if not self.scenarios:
            return {}
        if self.too_little:
            return {"scenarios": self.too_little}
        reasons = {} if self.draws.milestones else {"targets": NO_BASE_YEAR}
        for name in self.scenarios:
            if name not in self.shown:
                reasons[f"scenario.{name}"] = self._why_no_effect(self.scenarios[name])
        return reasons

    def _why_no_effect(self, scenario: Scenario) -> str:
        years = periods_of(self.draws.scenarios)
        first_day, last_day = years.start[0], years.end[-1]
        dates = [scenario.dates_of(programme) for programme in scenario.programmes]
        for start, until in dates or [(scenario.start, scenario.until)]:
            if (start or first_day) <= last_day and (until or last_day) >= first_day:
                return "it changes nothing that this model can show"
        return f"its dates lie outside the years after the data, {first_day} to {last_day}"

    def title(self, name: str) -> str:
        return "No change" if name == BASELINE else self.scenarios[name].title or name

    def changes(self, name: str) -> dict[str, np.ndarray]:
        """Give what a scenario averts, whom it reaches, and how reports change, for each draw."""
        before, after = self._numbers[BASELINE], self._numbers[name]
        changes = {}
        for measure in after:
            difference = after[measure] - before[measure]
            if measure == self.draws.main_measure:
                changes["notified_change"] = difference.sum(axis=0)
                if len(difference) >= FIRST_YEARS:  # else the years have been added up
                    changes["notified_change_first_2_years"] = difference[:FIRST_YEARS].sum(axis=0)
            elif measure == CONFIRMED_RESISTANT:  # more testing raises it, which is no harm
                changes[f"{measure}_change"] = difference.sum(axis=0)
            elif measure in PEOPLE_MEASURES:
                changes[measure] = difference.sum(axis=0)
            else:
                averted = -difference.sum(axis=0)
                without_change = before[measure].sum(axis=0)
                changes[f"{measure}_averted"] = averted
                changes[f"{measure}_averted_share"] = averted / (without_change + LEAST_DENOMINATOR)
        return changes

    def totals_table(self) -> pd.DataFrame:
        """Give scenarios.csv: each scenario's changes and totals over all its years."""
        return self._table("scenarios", {name: self._total_rows(name) for name in self.shown})

    def paths_table(self) -> pd.DataFrame:
        """Give scenario_paths.csv: each scenario's numbers year by year."""
        rows = {}
        for name in self.shown:
            numbers = self.draws.scenarios["numbers"].sel(scenario=name)
            rows[name] = quantile_table(numbers, BANDS).to_dict("records")
        return self._table("scenario_paths", rows)

    def targets_table(self) -> pd.DataFrame:
        """Give targets.csv: each scenario's chance of meeting the End TB milestones."""
        milestones = self.draws.milestones
        names = self.shown if milestones else []
        rows = {name: milestone_rows(milestones.sel(scenario=name)) for name in names}
        return self._table("targets", rows)

    def drivers_table(self, posterior: RegionPosterior) -> pd.DataFrame:
        """Give drivers.csv. `posterior` holds the draws with which the scenarios were solved."""
        names = [name for name in self.shown if name != BASELINE]
        rows = {name: _driver_rows(posterior, self.changes(name)) for name in names}
        return self._table("drivers", rows)

    @cached_property
    def _numbers(self) -> dict[str, dict[str, np.ndarray]]:
        """The numbers (period, draw) by scenario and then by measure."""
        numbers = self.draws.scenarios["numbers"]
        names = labels_of(numbers, "scenario")
        return {name: each_measure(numbers.sel(scenario=name)) for name in names}

    def _has_effect(self, name: str) -> bool:
        for measure, before in self._numbers[BASELINE].items():
            difference = np.abs(self._numbers[name][measure] - before).sum(axis=0)
            relative_difference = difference / (before.sum(axis=0) + LEAST_DENOMINATOR)
            if np.nanmedian(relative_difference) >= NO_EFFECT:
                return True
        return False

    def _total_rows(self, name: str) -> Iterator[Row]:
        quantities = {} if name == BASELINE else self.changes(name)
        for measure, numbers in self._numbers[name].items():
            if measure not in PEOPLE_MEASURES:
                quantities[f"{measure}_total"] = numbers.sum(axis=0)
        if "re_at_end" in self.draws.scenarios:
            re_at_end = self.draws.scenarios["re_at_end"].sel(scenario=name)
            quantities["re_at_end"] = re_at_end.to_numpy()
        for quantity, draws in quantities.items():
            yield {"quantity": quantity, **quantiles(draws)}

    def _table(self, table: str, rows_by_scenario: Mapping[str, Any]) -> pd.DataFrame:
        rows = []
        for name, rows_of_scenario in rows_by_scenario.items():
            labels = {"scenario": name, "title": self.title(name)}
            rows += [labels | row for row in rows_of_scenario]
        return pd.DataFrame(rows, columns=COLUMNS[table])


def _driver_rows(posterior: RegionPosterior, changes: Mapping[str, np.ndarray]) -> list[Row]:
    """Rank the parameters by how much a scenario's main outcome depends on them."""
    outcome = "incidence_averted" if "incidence_averted" in changes else "notified_change"
    solved = np.isfinite(changes[outcome])
    if not solved.any() or np.ptp(changes[outcome][solved]) < LEAST_RANGE:
        return []
    correlations = prcc(posterior.unconstrained[:, solved], changes[outcome][solved])
    blocks = posterior.problem.blocks
    rows: list[Row] = [
        {"outcome": outcome, "parameter": blocks.names[position], "prcc": correlations[position]}
        for position in blocks.positions("parameter")
    ]
    return sorted(rows, key=lambda row: -abs(row["prcc"]))
