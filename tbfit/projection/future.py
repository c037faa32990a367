"""Posterior draws carried on beyond the data."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

from tbfit.inference.density.integrator import Integrator, Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.observations import DAY, Observed, in_years
from tbfit.inference.density.problem import INSTANT, Problem
from tbfit.inference.density.variation import walk_key, walk_leg
from tbfit.model.equations import parse_each, symbols
from tbfit.model.expressions import Values, vectorised
from tbfit.model.schema import Scenario

MOST_STEPS_PER_YEAR = 512
MOST_FAILED = 0.002  # share of the draws


def year_starts(last_day: dt.date, years: int) -> list[dt.date]:
    """The first day of each of the years after `last_day`, and of the one after those."""
    return [last_day + DAY + relativedelta(years=k) for k in range(years + 1)]


class Future:
    """Random walks go on with fresh steps, drawn once, so that all scenarios share them."""

    def __init__(
        self,
        problem: Problem,
        unconstrained: np.ndarray,
        years: int,
        rng: np.random.Generator,
        scenarios: Iterable[Scenario] = (),
        times: Iterable[float] = (),
    ) -> None:
        self.problem, self.batch = problem, unconstrained.shape[1]
        self.days = year_starts(problem.data.last_day, years)
        self.edges = np.array([in_years(day) for day in self.days])
        self.initial, values = problem.start(unconstrained)
        self.values = dict(values)
        scenarios, times = list(scenarios), [*problem.times, *self.edges, *times]
        last = max(times)
        times += [
            t for s in scenarios for t in (self.begins(s), self.begins(s) + s.over) if t < last
        ]
        self._times, self._changed = times, {name for s in scenarios for name in s.change}
        self.variations = dict(problem.variations)
        for name, variation in problem.variations.items():
            if walk := problem.model.file.parameters[name].walk:
                # A generator for each walk makes its first years the same for any horizon.
                own, starts = rng.spawn(1)[0], np.arange(problem.data.end, last - 0.01)
                fresh = {walk_key(name, t + 1): own.standard_normal(self.batch) for t in starts}
                self.values |= fresh
                legs = tuple(walk_leg(name, walk, t, t + 1) for t in starts)
                self.variations[name] = replace(variation, changes=variation.changes + legs)

    @property
    def spans(self) -> np.ndarray:
        return np.array([self.edges[:-1], self.edges[1:]])

    @property
    def periods(self) -> tuple[list[dt.date], list[dt.date]]:
        return self.days[:-1], [day - DAY for day in self.days[1:]]

    def begins(self, scenario: Scenario) -> float:
        """A scenario cannot change the years that were fitted."""
        return max(in_years(scenario.start) if scenario.start else 0, self.problem.data.end)

    def run(self, scenario: Scenario | None = None) -> Run:
        model, steps = self.problem.model, 2 * self.problem.steps_per_year
        while True:
            integrator = Integrator(
                model, self.variations, model.flow_measures, self._times, steps, self._changed
            )
            with np.errstate(all="ignore"):
                paths = integrator.paths(self.values, self.batch)
                paths = self._under(scenario, paths, integrator.grid.nodes)
                solution = integrator.solver.solve(
                    self.initial, paths, integrator.grid, states=True
                )
            # Far in the future a walk may reach rates that the fit's step is too long for.
            if solution.failed.mean() < MOST_FAILED or steps > MOST_STEPS_PER_YEAR:
                return Run(self.values, solution, integrator.grid, integrator.solver.measures)
            steps *= 2

    def values_at(self, time: float, scenario: Scenario | None) -> Values:
        when = np.array(time - INSTANT)
        paths = {name: v.at(when)(self.values, self.batch) for name, v in self.variations.items()}
        return self._under(scenario, self.values | paths, when)

    def _under(self, scenario: Scenario | None, paths: Values, times: np.ndarray) -> Values:
        if scenario is None:
            return dict(paths)
        parameters = self.problem.model.file.parameters
        changes = parse_each(scenario.change, symbols(parameters))
        done = ((times - self.begins(scenario)) / max(scenario.over, 1e-12)).clip(0, 1)[..., None]
        targets = vectorised([*changes.values()])({name: paths[name] for name in parameters})
        return dict(paths) | {
            name: paths[name] + done * (target.clip(*parameters[name].valid) - paths[name])
            for name, target in zip(changes, targets, strict=True)
        }

    def reporting(self, observed: Observed) -> CountNoise:
        """The measure's noise, with the years to come as periods that have no count yet."""
        blank = np.full(len(self.days) - 1, np.nan)
        added = dict(zip(("start", "end"), self.periods, strict=True))
        longer: dict[str, Any] = {
            name: np.concatenate([getattr(observed, name), added.get(name, blank)])
            for name in ("start", "end", "value", "upper", "total", "spread")
        }
        longer["used"] = np.append(observed.used, np.zeros(len(blank), bool))
        noisy = getattr(self.problem.noise[observed.name], "noisy", False)
        return CountNoise(replace(observed, **longer), self.problem.data.start, noisy)
