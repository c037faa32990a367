"""What things cost, and how much health is lost to TB, as draws that all regions share."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tbfit.budget.records import Assumption
from tbfit.budget.settings import Offer, PlanSettings
from tbfit.inference.streams import Stream
from tbfit.model.parameter_schema import POSITIVE, NumberOrPrior
from tbfit.model.priors import parse_prior
from tbfit.model.schema import ModelFile

DEFAULT_THRESHOLD = 250  # US$ for each DALY; about 30% of Ethiopia's yearly product per head
HIGHEST_COVERAGE = 0.99  # the very last person would cost without limit
LOWEST_COVERAGE = 1e-6  # stands for zero, at which the cost factor would be 0 / 0
# People die of TB at all ages, so the years that they lose have a gamma distribution. With this
# shape, 41 years are worth the 21.6 at 3% that WHO's deaths by age give for Ethiopia.
SHAPE_OF_YEARS_LOST = 3


@dataclass(frozen=True)
class Default:
    about: str
    quantity: NumberOrPrior
    source: str


_TREATMENT_COSTS = (
    "US$ of about 2020: from Kenya's in Kairu and others (2021) to Ethiopia's in Dodd and others "
    "(2022) and in WHO's finance data"
)
COSTS = {
    "first_line_cost": Default("Cost of a first-line course", "135 to 350", _TREATMENT_COSTS),
    "second_line_cost": Default("Cost of a second-line course", "3200 to 5600", _TREATMENT_COSTS),
}
HEALTH = {
    "years_lost": Default(
        "Years of life lost for each TB death", "33 to 50", "About 41 in WHO's deaths by age"
    ),
    "disability_weight": Default(
        "Share of a year's health that is lost to symptoms",
        "0.224 to 0.454",
        "The Global Burden of Disease study",
    ),
    "after_tb": Default(
        "DALYs after TB for each case",
        "3.8 to 8.3",
        'Menzies and others, "Lifetime burden of disease due to incident tuberculosis: a global '
        'reappraisal including post-tuberculosis sequelae"',
    ),
}


def unit_cost_key(programme: str) -> str:
    return f"{programme}.unit_cost"


def cost_factor(coverage: np.ndarray) -> np.ndarray:
    """Give the mean cost of a person who is reached, as a multiple of the unit cost.

    The effort x reaches the share tanh(x) of the eligible, so the last people cost most. This is
    the saturation curve of Atomica.
    """
    coverage = np.clip(coverage, LOWEST_COVERAGE, HIGHEST_COVERAGE)
    return np.arctanh(coverage) / coverage


@dataclass(frozen=True)
class Prices:
    """The costs and the health weights of one plan, by name. Money is in the plan's currency."""

    settings: PlanSettings
    programmes: list[str]
    max_coverage: np.ndarray  # (programme,)
    draws: dict[str, np.ndarray]  # each is (draw,)
    assumptions: list[Assumption]

    @classmethod
    def of(cls, settings: PlanSettings, file: ModelFile, size: int, seed: int) -> "Prices":
        programmes = settings.programmes_of(file)
        offers = {name: settings.programmes.get(name, Offer()) for name in programmes}
        # Each entry has its default, and what the user gave in its place.
        entries: dict[str, tuple[Default, NumberOrPrior | None]] = {}
        for name, default in COSTS.items():
            entries[name] = default, getattr(settings, name)
        for name, default in HEALTH.items():
            entries[name] = default, None
        limits = []
        for name, offer in offers.items():
            programme = file.programmes[name]
            about = f"{programme.title or name}: cost for each person reached"
            default = Default(about, programme.unit_cost or 0, programme.cost_source)
            entries[unit_cost_key(name)] = default, offer.unit_cost
            limit = programme.max_coverage if offer.max_coverage is None else offer.max_coverage
            limits.append(min(limit, HIGHEST_COVERAGE))

        rng = Stream.PRICES.generator(seed)
        draws = {}
        assumptions = []
        for name, (default, given) in entries.items():
            is_money = name not in HEALTH
            factor = (settings.exchange_rate or 1) if is_money and given is None else 1
            draws[name] = factor * _drawn(default.quantity if given is None else given, size, rng)
            low, high = np.quantile(draws[name], [0.025, 0.975])
            assumptions.append(
                Assumption(
                    name=name,
                    about=default.about,
                    mean=draws[name].mean(),
                    low=low,
                    high=high,
                    is_money=is_money,
                    is_default=given is None,
                    source=default.source if given is None else "Your config",
                )
            )
        return cls(settings, programmes, np.array(limits), draws, assumptions)

    @property
    def threshold(self) -> float:
        return self.settings.threshold or DEFAULT_THRESHOLD * (self.settings.exchange_rate or 1)

    @property
    def unit_costs(self) -> np.ndarray:
        """The cost of each person whom a programme reaches, as (programme, draw)."""
        return np.array([self.draws[unit_cost_key(name)] for name in self.programmes])

    @property
    def discount_factors(self) -> np.ndarray:
        """The worth of each year of the horizon, taken at its middle, as (year,)."""
        return (1 + self.settings.discount) ** -(np.arange(self.settings.horizon) + 0.5)

    @property
    def discounted_years_lost(self) -> np.ndarray:
        """The years that one death loses, discounted to the time of that death, as (draw,)."""
        years = self.draws["years_lost"]
        rate = np.log1p(self.settings.discount)
        if not rate:
            return years
        return (1 - (1 + rate * years / SHAPE_OF_YEARS_LOST) ** -SHAPE_OF_YEARS_LOST) / rate

    @property
    def discounted_after_tb(self) -> np.ndarray:
        """One case's discounted DALYs after TB, which are spread over the rest of a life."""
        return self.draws["after_tb"] * self.discounted_years_lost / self.draws["years_lost"]


def _drawn(quantity: NumberOrPrior, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw at evenly spaced quantiles in random order, so that even a few draws have its mean."""
    order = rng.permutation(size)
    if not isinstance(quantity, str):
        return np.full(size, float(quantity))
    normal_scores = special.ndtri((order + 0.5) / size)
    return parse_prior(quantity, POSITIVE).value_at(normal_scores)
