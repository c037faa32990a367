"""The next four quarters, and the total of the year that is under way."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from tbfit.projection.forecast import QUANTILES, count_quantiles
from tbfit.quarters.filtering import Filtered
from tbfit.quarters.panel import Panel, panels_of
from tbfit.quarters.records import Alerts, Expected
from tbfit.quarters.signals import checks_of
from tbfit.regions.records import TOTAL
from tbfit.tables.counts import ShortCounts

DRAWS = 2000
QUARTERS_AHEAD = 4
QUARTERS_SHOWN = 16


def alerts_of(regions: Sequence[ShortCounts], names: Sequence[str], seed: int) -> Alerts:
    """Check and forecast every measure. `names` also has the regions that lack such counts."""
    panels = panels_of(regions)
    rng = np.random.default_rng(seed)
    name_of_sum = TOTAL if len(names) > 1 else None
    checks = [check for panel in panels for check in checks_of(panel, name_of_sum, rng)]
    checked = {name for panel in panels for name in panel.regions}
    main = panels[0]
    calendar = main.calendar
    has_gap = np.isnan(main.counts[:, calendar.year_under_way :]).any(axis=1)
    _, last_day = calendar.period(calendar.length - 1)
    return Alerts(
        period="quarter" if calendar.slots == 4 else "month",
        whole=name_of_sum or regions[0].region,
        checks=sorted(checks, key=lambda check: (not check.signal, -check.surprise)),
        outlook=[row for panel in panels for row in outlook_of(panel, name_of_sum, rng)],
        history=_history(main),
        with_gaps=list(compress(main.regions, has_gap)),
        has_later_reports=any(row[0] > last_day for region in regions for row in region.table),
        left_out=[name for name in names if name not in checked],
    )


def outlook_of(panel: Panel, total: str | None, rng: np.random.Generator) -> Iterator[Expected]:
    """Forecast each region, and their sum if it is given a name in `total`.

    What has been reported of a quarter or of the year is kept, and the rest is drawn.
    """
    calendar = panel.calendar
    in_a_quarter = calendar.slots // 4
    first_quarter = calendar.length // in_a_quarter * in_a_quarter
    spans = [
        ("quarter", first_quarter + number * in_a_quarter, in_a_quarter)
        for number in range(QUARTERS_AHEAD)
    ]
    year_begins = calendar.year_under_way
    spans.append(("year", year_begins, calendar.slots))

    draws, counted = _from_the_years_start(panel, year_begins, rng)
    for kind, first, length in spans:
        periods = slice(first - year_begins, first - year_begins + length)
        start, end = calendar.period(first, first + length - 1)
        sums = dict(zip(panel.regions, draws[:, periods].sum(axis=1), strict=True))
        so_far = dict(zip(panel.regions, counted[:, periods].sum(axis=1), strict=True))
        if total:
            sums = {total: np.sum(list(sums.values()), axis=0), **sums}
            so_far[total] = sum(so_far.values())
        for name, of_region in sums.items():
            yield Expected(
                region=name,
                measure=panel.measure,
                period=kind,
                start=start,
                end=end,
                counted=so_far[name],
                quantiles=dict(zip(QUANTILES, count_quantiles(of_region).round(), strict=True)),
            )


def _from_the_years_start(
    panel: Panel, year_begins: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give draws (region, period, draw) up to a year ahead, and what of them was counted."""
    calendar = panel.calendar
    means = Filtered.of(panel.counts, calendar.slots).means(calendar.slots, DRAWS, rng)
    reported = panel.counts[:, year_begins:]
    # A report that is missing is drawn like that of the same period next year.
    same_slots = np.arange(-reported.shape[1], 0) % calendar.slots
    stand_ins = rng.poisson(means[:, same_slots])
    so_far = np.where(np.isnan(reported)[..., np.newaxis], stand_ins, reported[..., np.newaxis])
    counted = np.pad(np.nan_to_num(reported), ((0, 0), (0, calendar.slots)))
    return np.concatenate([so_far, rng.poisson(means)], axis=1), counted


def _history(panel: Panel) -> list[tuple[dt.date, dt.date, float]]:
    """Add up the regions in each of the last whole quarters. A missing report leaves a gap."""
    calendar = panel.calendar
    in_a_quarter = calendar.slots // 4
    firsts = range(0, calendar.length - in_a_quarter + 1, in_a_quarter)[-QUARTERS_SHOWN:]
    history = []
    for first in firsts:
        start, end = calendar.period(first, first + in_a_quarter - 1)
        history.append((start, end, panel.counts[:, first : first + in_a_quarter].sum()))
    return history
