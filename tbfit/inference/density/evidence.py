"""The likelihood of outside figures: surveys and estimates of the quantities of burden.csv.

A figure is normal around the model's number, in log-odds for a share and else in logarithms:

    figure = model + shared_sd * shared error + own_sd * own error.

Both errors are standard normal. A figure for one region has only an error of its own, whose size
combines its 95% bounds with a mismatch. A figure for all regions together is compared with each of
them. Its bounds and the mismatch then give the shared error, which is an unknown of the fit, and
the own error is how far one region may lie from the rest.

With the notified cases known, the share detected and the number missed are figures for the true
cases, and are fitted as such.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from tbfit.inference.density.estimate_noise import DEFAULT_MISMATCH
from tbfit.inference.density.integrator import Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.observations import HALF, Comparand, Observed
from tbfit.inference.density.periods import Periods
from tbfit.model.burden import BESIDE_NOTIFIED, PER, SHARES, TRUE_NUMBERS, burden_quantities
from tbfit.model.equations import PEOPLE, Model
from tbfit.model.priors import Z95
from tbfit.tables.counts import OutsideFigure

# The log-odds of treatment differ by about this much between Brazil's states, in Chitwood and
# others, "Bayesian evidence synthesis to estimate subnational TB incidence".
BETWEEN_REGIONS = 0.3
MOST_YEARS_OUTSIDE = 5  # a figure from before or after the counts stands for their nearest period
YEARLY_CHANGE = 0.03  # the error that each of those years adds
LEEWAY = 0.05  # years; so that a leap day does not take a whole year off a distance
TRUE_CASES = "(true cases)"  # a number of people a year, and not a rate

Transform = Callable[[Any], Any]


def comparands(
    model: Model,
    figures: Sequence[OutsideFigure],
    main: Observed,
    until: int | None,
    notes: list[str],
) -> tuple[Comparand, ...]:
    """Prepare the figures that this model can fit. `notes` says what became of each."""
    quantities = burden_quantities(model.file) if main.name == "cases" else []
    prepared = []
    for figure in figures:
        label = f"The evidence on {figure.quantity} in {figure.year}"
        distances = np.abs(main.periods.midpoints - (figure.year + 0.5))
        nearest = int(np.where(main.used, distances, np.inf).argmin())
        years_apart = math.floor(distances[nearest] + LEEWAY)
        if figure.quantity not in quantities:
            notes.append(f"{label} is not used, because this model has no such quantity.")
        elif until and figure.year > until:
            notes.append(f"{label} is not used, because it came after {until}.")
        elif years_apart > MOST_YEARS_OUTSIDE:
            notes.append(f"{label} is not used: no count lies within {MOST_YEARS_OUTSIDE} years.")
        else:
            notes.append(f"{label} is fitted{_how_fitted(figure, years_apart)}")
            prepared.append(_comparand(figure, main, nearest, years_apart))
    return tuple(prepared)


def _how_fitted(figure: OutsideFigure, years_apart: int) -> str:
    note = ", as a figure for all regions together." if figure.of_all_regions else "."
    if years_apart:
        note = f"{note} It stands for the nearest year with a count, with a wider interval."
    if figure.source:
        note = f"{note} Its source: {figure.source}"
    return note


def _comparand(figure: OutsideFigure, main: Observed, position: int, years_apart: int) -> Comparand:
    to_scale, from_scale = _scale_of(figure.quantity)
    centre = to_scale(figure.value)
    # A bound at zero, or at one for a share, is infinitely far away and says nothing.
    with np.errstate(divide="ignore"):
        half_widths = np.abs(to_scale(np.array([figure.low, figure.high])) - centre)
    stated_sd = half_widths[np.isfinite(half_widths)].mean() / Z95
    sd = np.linalg.norm([stated_sd, DEFAULT_MISMATCH, YEARLY_CHANGE * years_apart])
    shared_sd = sd if figure.of_all_regions else 0.0
    own_sd = BETWEEN_REGIONS if figure.of_all_regions else sd

    model_quantity, as_compared = _compared_as(figure.quantity, main, position)

    def sd_as_compared(spread: Any) -> float:
        ends = as_compared(from_scale(centre + Z95 * spread * np.array([-1, 1])))
        return float(np.ptp(ends) / (2 * Z95))

    return Comparand(
        quantity=figure.quantity,
        year=figure.year,
        model_quantity=model_quantity,
        period=(main.periods.start[position], main.periods.end[position]),
        is_shared=figure.of_all_regions,
        centre=as_compared(figure.value),
        own_sd=sd_as_compared(own_sd),
        shared_sd=sd_as_compared(shared_sd),
    )


def _scale_of(quantity: str) -> tuple[Transform, Transform]:
    """Give the scale on which a quantity's errors are normal, and the way back from it."""
    return (special.logit, special.expit) if quantity in SHARES else (np.log, np.exp)


def _compared_as(quantity: str, main: Observed, position: int) -> tuple[str, Transform]:
    """Name what the figure is compared with in the model, and give the way to that scale."""
    count = (main.value[position] + main.upper[position]) / 2 + HALF
    notified_a_year = count / main.exposure[position]
    if quantity == "detected_share":
        return TRUE_CASES, lambda share: np.log(notified_a_year / share)
    if quantity == "missed":
        return TRUE_CASES, lambda missed: np.log(notified_a_year + missed)
    if quantity == "reported_share":  # in a pooled fit it may drift above 1, which has no odds
        return quantity, np.log
    to_scale, _ = _scale_of(quantity)
    return quantity, to_scale


def measures_needed(quantities: Sequence[str]) -> set[str]:
    """Name the measures that the solver must add up for figures of these quantities."""
    needed = {"incidence" if name in BESIDE_NOTIFIED else name for name in quantities}
    needed.discard("reported_share")
    if needed.intersection(TRUE_NUMBERS):
        needed.add(PEOPLE)  # these are compared as rates
    return needed


def shared_error_key(comparand: Comparand) -> str:
    """Give the name under which the error that all regions share is fitted."""
    return f"evidence.{comparand.quantity}_{comparand.year}"


@dataclass(frozen=True)
class EvidenceNoise:
    """The likelihood of a fit's outside figures."""

    comparands: tuple[Comparand, ...]
    main_noise: CountNoise  # it holds the drift in reporting

    def residuals(self, run: Run) -> np.ndarray:
        """Give the standard normal own errors (figure, lane). They are 0 for a lane without one."""
        residuals = np.zeros((len(self.comparands), len(run.solution.failed)))
        for row, comparand in enumerate(self.comparands):
            error = comparand.centre - self._model_number(comparand, run)
            if comparand.is_shared:
                error -= comparand.shared_sd * run.values[shared_error_key(comparand)]
            residuals[row] = np.where(np.isnan(comparand.centre), 0, error / comparand.own_sd)
        return residuals

    def common_misfits(self, run: Run) -> dict[str, float]:
        """Say how far the model lies from each figure for all regions, in that figure's own sds."""
        misfits: dict[str, float] = {}
        for comparand in self.comparands:
            subject = f"{comparand.quantity} in {comparand.year}"
            if comparand.is_shared:
                misfits.setdefault(subject, 0.0)
            if comparand.is_shared and comparand.is_given:
                error = np.nanmean(comparand.centre - self._model_number(comparand, run))
                misfits[subject] = error / comparand.shared_sd
        return misfits

    def log_likelihood(self, run: Run) -> np.ndarray:
        """Give the log-likelihood of each lane, up to a constant."""
        return -0.5 * np.square(self.residuals(run)).sum(axis=0)

    def _model_number(self, comparand: Comparand, run: Run) -> np.ndarray:
        """Give the model's number in each lane, on the scale on which it is compared."""
        period = Periods.of([comparand.period])

        def yearly(measure: str) -> np.ndarray:
            return run.totals(measure, period.spans)[0] / period.lengths[0]

        if comparand.model_quantity == TRUE_CASES:
            return np.log(yearly("incidence") + HALF)
        if comparand.model_quantity == "reported_share":
            return np.log(self._reported_share(comparand, run))
        if comparand.model_quantity in TRUE_NUMBERS:
            return np.log(PER * yearly(comparand.model_quantity) / yearly(PEOPLE))
        to_scale, _ = _scale_of(comparand.model_quantity)
        return to_scale(yearly(comparand.model_quantity))

    def _reported_share(self, comparand: Comparand, run: Run) -> np.ndarray:
        main = self.main_noise.observed
        first_day, _ = comparand.period
        position = list(main.periods.start).index(first_day)
        treated = run.expected(main)
        reported, _ = self.main_noise.moments(treated, run.values)
        return reported[position] / treated[position]


def aligned_comparands(regions: Sequence[Sequence[Comparand]]) -> list[tuple[Comparand, ...]]:
    """Give every region the figures of all regions, in one order. One that it lacks is NaN."""
    by_region = [_by_slot(of_region) for of_region in regions]
    blanks = {}
    for slots in by_region:
        for slot, comparand in slots.items():
            blanks[slot] = replace(comparand, centre=np.nan)
    return [tuple((blanks | slots).values()) for slots in by_region]


def _by_slot(of_region: Sequence[Comparand]) -> dict[tuple[object, ...], Comparand]:
    """Key each figure by what it is of. Figures of the same thing are numbered."""
    slots: dict[tuple[object, ...], Comparand] = {}
    times_seen: Counter[tuple[object, ...]] = Counter()
    for comparand in of_region:
        subject = (comparand.quantity, comparand.year, comparand.period, comparand.is_shared)
        slots[subject, times_seen[subject]] = comparand
        times_seen[subject] += 1
    return slots
