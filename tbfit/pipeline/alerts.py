"""The check of the latest quarter or month. It reads no fit, so it never waits for one."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tbfit.files import write_csv, write_json
from tbfit.inference.settings import FitSettings
from tbfit.pipeline.evidence import Reading
from tbfit.quarters.panel import panels_of
from tbfit.quarters.records import ALERTS, ALERTS_TABLE, QUARTERS_TABLE, Alerts, AlertsRequest
from tbfit.tables.counts import Counts, ShortCounts

ALERT_COLUMNS = ["region", "measure", "start", "end", "count", "low", "expected", "high", "signal"]
QUARTER_COLUMNS = ["region", "measure", "period", "start", "end", "counted"]


def alerts_request(
    readings: Sequence[Reading], settings: FitSettings, title: str
) -> AlertsRequest | None:
    """Ask for the check, if the table has enough quarters or months for one."""
    regions = _short_counts(readings, settings)
    if not panels_of(regions):
        return None
    names = list(dict.fromkeys(name for reading in readings for name in reading))
    return AlertsRequest(title=title, regions=regions, names=names, seed=settings.seed)


def has_enough_for_alerts(reading: Reading, settings: FitSettings) -> bool:
    """Say whether a table has enough quarters or months for the check."""
    return bool(panels_of(_short_counts([reading], settings)))


def _short_counts(readings: Sequence[Reading], settings: FitSettings) -> list[ShortCounts]:
    """Give the quarters or months of each region that has them.

    Models may read different columns, so each region gives the fullest of its `readings`.
    """
    by_region: dict[str, ShortCounts] = {}
    for reading in readings:
        for name, counts in reading.items():
            if isinstance(counts, Counts) and counts.short:
                short = counts.short.within(settings.since, settings.until, settings.leave_out)
                if name not in by_region or len(short.table) > len(by_region[name].table):
                    by_region[name] = short
    return list(by_region.values())


def write_alerts(request: AlertsRequest, folder: Path) -> None:
    """Write alerts.json, its two tables and its page."""
    # These are slow to load, and planning a run does without them.
    from tbfit.quarters.outlook import alerts_of
    from tbfit.report.alerts import write_alerts_page

    alerts = alerts_of(request.regions, request.names, request.seed)
    write_csv(folder / ALERTS_TABLE, _checks_table(alerts))
    write_csv(folder / QUARTERS_TABLE, _outlook_table(alerts))
    write_alerts_page(alerts, request.title, folder)
    write_json(folder / ALERTS, alerts)


def _checks_table(alerts: Alerts) -> pd.DataFrame:
    rows = []
    for check in alerts.checks:
        lasting = {"shortfall_since": check.lasting.start if check.lasting else None}
        rows.append({name: getattr(check, name) for name in ALERT_COLUMNS} | lasting)
    return pd.DataFrame(rows)


def _outlook_table(alerts: Alerts) -> pd.DataFrame:
    columns = [*QUARTER_COLUMNS, "low", "median", "high"]
    return pd.DataFrame([{name: getattr(row, name) for name in columns} for row in alerts.outlook])
