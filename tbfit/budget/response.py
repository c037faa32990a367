"""What any mix of programmes costs and averts in one region, for each posterior draw.

With the discount factor v[t] of year t, and each sum taken against current practice:

    DALYs averted   = sum of v[t] (deaths averted * years lost + years ill averted * weight)
    programme cost  = sum of v[t] (people reached * unit cost * cost factor), in the funded years
    treatment cost  = sum of v[t] (extra courses * their cost), which is negative if they are fewer
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tbfit.budget.prices import Prices, cost_factor
from tbfit.budget.settings import NEEDED_MEASURES, Objective
from tbfit.errors import InputError
from tbfit.inference.density.integrator import Integrator
from tbfit.inference.density.periods import Periods
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.programmes import part_of
from tbfit.model.scenario_schema import Scenario
from tbfit.projection.future import MOST_FAILED, MOST_STEPS_PER_YEAR, Future

# Transmission and detection go on changing for so many years, and are then held. No trend of a few
# years' counts can be carried on for decades.
YEARS_OF_CHANGE = 10
OPTIONAL_MEASURES = ("years_ill", "resistant")
PROGRAMME_COUNTS = ("reached", "wrongly_treated")
Yearly = dict[str, np.ndarray]  # each measure's total, as (year, draw)


@dataclass(frozen=True)
class Effects:
    """What a mix does over the horizon, against current practice.

    The last axis is that of the draws. A draw whose solve failed is NaN.
    """

    cases_averted: np.ndarray
    deaths_averted: np.ndarray
    dalys_averted: np.ndarray  # this and the next three are discounted
    after_tb_dalys_averted: np.ndarray
    programme_cost: np.ndarray
    treatment_cost: np.ndarray
    reached: np.ndarray  # (programme, draw): people in an average funded year
    # These are of the first year alone.
    patients: np.ndarray  # with current practice
    extra_patients: np.ndarray
    extra_second_line: np.ndarray

    @property
    def cost(self) -> np.ndarray:
        return self.programme_cost + self.treatment_cost

    def averted(self, objective: Objective) -> np.ndarray:
        return getattr(self, f"{objective}_averted")

    @property
    def is_solved(self) -> np.ndarray:
        """Whether each draw has a number for every effect, as (draw,)."""
        return np.isfinite(np.vstack(list(vars(self).values()))).all(axis=0)

    def of_draws(self, is_kept: np.ndarray) -> "Effects":
        """Keep only the draws that are marked."""
        kept = {name: draws.compress(is_kept, axis=-1) for name, draws in vars(self).items()}
        return Effects(**kept)

    @classmethod
    def total(cls, regions: Iterable["Effects"]) -> "Effects":
        """Add regions up, draw by draw."""
        first, *others = regions
        sums = dict(vars(first))
        for region in others:
            sums = {name: total + getattr(region, name) for name, total in sums.items()}
        return cls(**sums)


def solved_in_all(compared: Iterable[Effects]) -> np.ndarray:
    """Mark the draws in which no solve failed, so that all mixes are compared on the same ones."""
    is_solved = np.all([effects.is_solved for effects in compared], axis=0)
    if not is_solved.any():
        raise InputError(
            "plan",
            "there is no draw of the posterior in which the model can be solved for every mix of "
            "programmes",
            'Lower the programmes\' "max_coverage", or check the rates that they change.',
        )
    return is_solved


class Response:
    """One region's draws, ready to be solved for many mixes of programmes.

    Each solve starts from the state at the end of the data. The coverages are constant within the
    funded years and zero after them, so those two spans are solved in turn.
    """

    def __init__(
        self, posterior: RegionPosterior, prices: Prices, rng: np.random.Generator
    ) -> None:
        """Regions that are given equal generators share their futures and programmes' effects."""
        self.prices = prices
        every_programme = Scenario(programmes=dict.fromkeys(prices.programmes, 1))
        self.future = Future(posterior, prices.settings.horizon, rng, [every_programme])
        self._start = posterior.run(states=True).solution.states[-1]
        model = self.future.model
        self._measures = [
            *NEEDED_MEASURES,
            *(name for name in OPTIONAL_MEASURES if name in model.flow_measures),
            *(part_of(name, count) for name in prices.programmes for count in PROGRAMME_COUNTS),
        ]

        # All mixes get one step of the solver, so that their differences are smooth.
        steps_per_year = posterior.problem.steps_per_year
        while True:
            self._spans = self._prepared_spans(steps_per_year)
            self._current = self._solve(np.zeros_like(prices.max_coverage))
            at_most = self._solve(prices.max_coverage)
            failed = np.isnan(self._current["cases"] + at_most["cases"]).any(axis=0)
            if failed.mean() < MOST_FAILED or steps_per_year > MOST_STEPS_PER_YEAR:
                break
            steps_per_year *= 2

    def _prepared_spans(self, steps_per_year: int) -> list[tuple[Periods, Integrator, dict]]:
        """Give the funded years and the later ones, each with its solver and parameters."""
        future, funded = self.future, self.prices.settings.years
        held_from = future.problem.data.end + YEARS_OF_CHANGE
        spans = []
        for years in (future.periods[:funded], future.periods[funded:]):
            times = years.spans.ravel()
            integrator = Integrator(
                future.model, future.variations, self._measures, times, steps_per_year
            )
            with np.errstate(all="ignore"):
                paths = future.values_at(np.minimum(integrator.grid.nodes, held_from))
            spans.append((years, integrator, dict(paths)))
        return spans

    def _solve(self, coverages: np.ndarray) -> Yearly:
        """Solve the funded years with these coverages, and the later years with none."""
        state = self._start
        totals = []
        by_span = (coverages, np.zeros_like(coverages))
        for (years, integrator, paths), in_span in zip(self._spans, by_span, strict=True):
            for name, coverage in zip(self.prices.programmes, in_span, strict=True):
                paths[part_of(name, "coverage")] = coverage
            solution = integrator.solver.solve(state, paths, integrator.grid, states=True)
            totals.append(np.tensordot(integrator.grid.within(years.spans), solution.totals, 1))
            state = solution.states[-1]
        by_measure = np.concatenate(totals).swapaxes(0, 1)
        return dict(zip(self._measures, by_measure, strict=True))

    def effects(self, coverages: np.ndarray) -> Effects:
        """Work out a mix, given as each programme's coverage."""
        prices, draws = self.prices, self.prices.draws
        solved = self._solve(coverages)
        extra = {name: solved[name] - self._current[name] for name in solved}
        none = np.zeros_like(extra["cases"])

        def discounted(yearly: np.ndarray) -> np.ndarray:
            return prices.discount_factors @ yearly

        def of_programmes(count: str) -> np.ndarray:
            return np.array([extra[part_of(name, count)] for name in prices.programmes])

        reached = of_programmes("reached")  # (programme, year, draw)
        cost_of_a_person = prices.unit_costs * cost_factor(coverages)[:, np.newaxis]
        patients = extra["cases"] + of_programmes("wrongly_treated").sum(axis=0)
        second_line = extra.get("resistant", none)
        first_line = patients - second_line
        years_lost = discounted(extra["mortality"]) * prices.discounted_years_lost
        years_ill = discounted(extra.get("years_ill", none)) * draws["disability_weight"]
        return Effects(
            cases_averted=-extra["incidence"].sum(axis=0),
            deaths_averted=-extra["mortality"].sum(axis=0),
            dalys_averted=-(years_lost + years_ill),
            after_tb_dalys_averted=-discounted(extra["incidence"]) * prices.discounted_after_tb,
            programme_cost=(discounted(reached) * cost_of_a_person).sum(axis=0),
            treatment_cost=discounted(first_line) * draws["first_line_cost"]
            + discounted(second_line) * draws["second_line_cost"],
            reached=reached.sum(axis=1) / prices.settings.years,
            patients=self._current["cases"][0],
            extra_patients=patients[0],
            extra_second_line=second_line[0],
        )
