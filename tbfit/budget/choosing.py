"""Choose how to spend each budget, and the rival mixes with which that choice is compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tbfit.budget import allocation
from tbfit.budget.allocation import Curve
from tbfit.budget.emulator import Emulator
from tbfit.budget.prices import Prices
from tbfit.budget.records import BEST, BY_POPULATION, EQUAL_SPLIT, RUNNER_UP, Share
from tbfit.budget.response import Response
from tbfit.budget.settings import PlanSettings
from tbfit.inference.density.integrator import LEAST_DENOMINATOR
from tbfit.inference.parallel import ParallelMap
from tbfit.inference.region_posterior import RegionPosterior, evenly_spaced
from tbfit.inference.streams import Stream
from tbfit.model.schema import ModelFile
from tbfit.projection.burden import Past

BUDGET_FACTORS = (0.25, 0.5, 1, 2, 4)
# The draws in each half, for one region and for many. A sum of regions is steadier.
DRAWS_FOR_ONE = 1000
DRAWS_FOR_MANY = 256
Half = Literal["choosing", "judging"]


@dataclass(frozen=True, eq=False)
class Study:
    """One model's fit of the regions that a plan is for."""

    settings: PlanSettings
    file: ModelFile
    populations: dict[str, float]  # by region
    posterior_of: Callable[[str], RegionPosterior]  # by region
    are_separate: bool  # whether the regions have a fit each
    seed: int

    @property
    def regions(self) -> list[str]:
        return list(self.populations)

    @property
    def draws(self) -> int:
        return DRAWS_FOR_ONE if len(self.populations) == 1 else DRAWS_FOR_MANY

    @property
    def budgets(self) -> list[float]:
        return sorted({factor * self.settings.budget for factor in BUDGET_FACTORS})

    @cached_property
    def prices(self) -> Prices:
        return Prices.of(self.settings, self.file, self.draws, self.seed)

    def response(self, region: str, half: Half) -> Response:
        """Prepare one half of a region's draws.

        The two halves come from different ensembles, and have different futures.
        """
        posterior = self.posterior_of(region)
        number = 0 if half == "choosing" else 1
        half_size = posterior.size // 2
        posterior = posterior.taken(number * half_size + evenly_spaced(half_size, self.draws))
        if self.are_separate:
            posterior = posterior.taken(_by_deaths_per_case(posterior))
        return Response(posterior, self.prices, Stream.PLAN_FUTURES.generator(self.seed, number))


def _by_deaths_per_case(posterior: RegionPosterior) -> np.ndarray:
    """Order the draws by how deadly they take TB to be.

    That rests on priors which all regions share, and sets how much a programme can gain. In this
    order separate fits err together, and their sum is not too sure.
    """
    run = Past.of(posterior).run
    last_period = posterior.problem.data.main.periods[-1:].spans
    (deaths_per_case,) = run.totals("mortality", last_period) / run.totals("cases", last_period)
    return deaths_per_case.argsort()


class Key(NamedTuple):
    """Names a mix: an option, or a single programme, at one budget."""

    option: str
    budget: float


Mix = np.ndarray  # coverages, as (region, programme)


class Chooser:
    """Finds mixes on the regions' emulators."""

    def __init__(self, study: Study, parallel_map: ParallelMap) -> None:
        """The workers of `parallel_map` must hold the `study`."""
        self.study = study
        self.programmes = study.prices.programmes
        self._parallel_map = parallel_map
        self.emulators: list[Emulator] = parallel_map(_emulator, [(r,) for r in study.regions])
        populations = np.array(list(study.populations.values()))
        self._population_shares = populations / populations.sum()
        self._curves: dict[tuple[str, ...], list[Curve]] = {}

    def mixes(self) -> dict[Key, Mix]:
        """Give the best plan and its rivals at every budget, and more options at the given one."""
        given = self.study.settings.budget
        mixes = {}
        for budget in self.study.budgets:
            best = self.best(budget, self.programmes)
            mixes[Key(BEST, budget)] = best
            if len(self.programmes) > 1:
                # The runner-up does without the programme on which the best plan spends most.
                largest = self.programmes[self.spending(best).sum(axis=0).argmax()]
                others = [name for name in self.programmes if name != largest]
                mixes[Key(RUNNER_UP, budget)] = self.best(budget, others)
                mixes[Key(EQUAL_SPLIT, budget)] = self._equal_split(budget, self.programmes)
        if len(self.study.regions) > 1:
            spending = given * self._population_shares
            mixes[Key(BY_POPULATION, given)] = self._best_for(spending, self.programmes)
        for name in self.programmes:
            mixes[Key(name, given)] = self._equal_split(given, [name])
        return mixes

    def best(self, budget: float, programmes: Sequence[str]) -> Mix:
        """Give the mix of these programmes that averts most for the budget."""
        floors = self.study.settings.floor * budget * self._population_shares
        spending = allocation.best_split(self._curves_of(programmes), budget, floors)
        return self._best_for(spending, programmes)

    def _best_for(self, spending: np.ndarray, programmes: Sequence[str]) -> Mix:
        regions = zip(self.emulators, self._curves_of(programmes), spending, strict=True)
        return np.array([allocation.best_mix(*region) for region in regions])

    def _equal_split(self, budget: float, programmes: Sequence[str]) -> Mix:
        """Split the budget between regions by population, and then equally between programmes."""
        is_allowed = np.isin(self.programmes, programmes)
        regions = zip(self.emulators, budget * self._population_shares, strict=True)
        return np.array([allocation.equal_split(*region, is_allowed) for region in regions])

    def _curves_of(self, programmes: Sequence[str]) -> list[Curve]:
        key = tuple(programmes)
        if key not in self._curves:
            is_allowed = np.isin(self.programmes, programmes)
            tasks = [(emulator, is_allowed) for emulator in self.emulators]
            self._curves[key] = self._parallel_map(_curve, tasks)
        return self._curves[key]

    def spending(self, mix: Mix) -> np.ndarray:
        """Give a mix's mean cost a year, as (region, programme)."""
        regions = zip(self.emulators, mix, strict=True)
        return np.array([emulator.spending(coverages) for emulator, coverages in regions])

    def spending_shares(self, programmes: Sequence[str]) -> dict[str, float]:
        """Say how the best plan of these programmes divides its money between them."""
        spending = self.spending(self.best(self.study.settings.budget, programmes)).sum(axis=0)
        total = spending.sum() + LEAST_DENOMINATOR
        shares = dict(zip(self.programmes, spending / total, strict=True))
        return {name: shares[name] for name in programmes}

    def shares(self, mix: Mix, budget: float) -> list[Share]:
        """Give a mix as rows of allocation.csv."""
        rows = []
        for region, emulator, coverages in zip(
            self.study.regions, self.emulators, mix, strict=True
        ):
            spending = emulator.spending(coverages)
            people = emulator.people(coverages)
            for position, programme in enumerate(self.programmes):
                rows.append(
                    Share(
                        budget=budget,
                        region=region,
                        programme=programme,
                        spending=spending[position],
                        coverage=coverages[position],
                        people=people[position],
                    )
                )
        return rows


def _emulator(study: Study, region: str) -> Emulator:
    return Emulator.of(study.response(region, "choosing"), largest_budget=study.budgets[-1])


def _curve(_: Study, emulator: Emulator, is_allowed: np.ndarray) -> Curve:
    return Curve.of(emulator, is_allowed)
