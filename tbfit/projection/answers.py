"""What a region's or a sum's draws say of drug resistance and of missed cases."""

import datetime as dt

import numpy as np
import pandas as pd

from tbfit.inference.estimates import INTERVAL, interval
from tbfit.inference.summary import Interval, MissedCases, Resistance, Strain
from tbfit.model.burden import PER, RESISTANT_INCIDENCE
from tbfit.projection import basis
from tbfit.projection.draws import RegionDraws
from tbfit.projection.labelled import labels_of
from tbfit.projection.trend import TREND_YEARS, summarised_trend

SLACK = 0.1  # years; a period that begins this much too early still counts as recent


def resistance_of(draws: RegionDraws) -> Resistance | None:
    """There is no answer unless the model tells true resistant cases from confirmed ones."""
    rate = _latest(draws, RESISTANT_INCIDENCE)
    if rate is None:
        return None
    sources = basis.fitted_sources(draws.basis)
    has_trend = basis.TESTED_OFTEN in sources and bool(draws.resistance_trend)
    people = draws.burden["people"].to_numpy()[-1]
    return Resistance(
        rests_on=[name for name in sources if name in basis.OF_RESISTANCE],
        trend=summarised_trend(draws.resistance_trend) if has_trend else None,
        confirmed=_recent_confirmed(draws),
        true_cases=interval(rate * people / PER),
        share=_latest_interval(draws, "resistant_share"),
        transmitted=_latest_interval(draws, "transmitted_share"),
        strains=strains_of(draws),
    )


def missed_cases_of(draws: RegionDraws) -> MissedCases | None:
    """There is no answer unless the model has a true incidence."""
    detected = _latest_interval(draws, "detected_share")
    missed = _latest_interval(draws, "missed")
    if not (detected and missed):
        return None
    rests_on = [name for name in basis.fitted_sources(draws.basis) if name in basis.OF_MISSED]
    return MissedCases(
        rests_on=rests_on,
        detected=detected,
        missed=missed,
        treated=_latest_interval(draws, "treated_share"),
        reported=_latest_interval(draws, "reported_share"),
    )


def strains_of(draws: RegionDraws) -> dict[str, Strain]:
    strains = {}
    for name in labels_of(draws.reproduction, "strain"):
        of_strain = draws.reproduction.sel(strain=name)
        r0 = of_strain["strain_r0"].to_numpy()
        re = of_strain["strain_re"].to_numpy()
        strains[name] = Strain(r0=interval(r0), re=interval(re))
    return strains


def strains_table(draws: RegionDraws) -> pd.DataFrame:
    """Give strains.csv: each strain's R0 and Re."""
    rows = []
    for name, strain in strains_of(draws).items():
        for quantity, estimate in strain:
            rows.append({"strain": name, "quantity": quantity, **dict(estimate)})
    return pd.DataFrame(rows, columns=["strain", "quantity", *INTERVAL])


def _latest(draws: RegionDraws, quantity: str) -> np.ndarray | None:
    """Give the draws of a quantity of the burden in the last period, if the model has it."""
    if quantity not in labels_of(draws.burden, "measure"):
        return None
    return draws.burden["quantities"].sel(measure=quantity).to_numpy()[-1]


def _latest_interval(draws: RegionDraws, quantity: str) -> Interval | None:
    latest = _latest(draws, quantity)
    return None if latest is None else interval(latest)


def _recent_confirmed(draws: RegionDraws) -> list[tuple[dt.date, dt.date, float]]:
    """Give the confirmed resistant cases of the last five years, each with its period."""
    counts = draws.observed["confirmed_resistant"].to_numpy()
    begins, is_over = draws.calendar.spans
    is_wanted = np.isfinite(counts) & (begins > is_over[-1] - TREND_YEARS - SLACK)
    periods = draws.calendar[is_wanted]
    return [(*period, count) for period, count in zip(periods, counts[is_wanted], strict=True)]
