"""Whether the table already contradicts the forecast of a year for which it has no cases yet."""

from collections.abc import Iterator

import pandas as pd

from tbfit.inference.settings import FitSettings
from tbfit.inference.summary import Finding
from tbfit.tables.counts import StoredCounts

# Each of these counts some of a year's notified patients, so the cases can hardly be fewer.
PARTS_OF_THE_CASES = {
    "cohort": "a treatment cohort of {:,.0f}",
    "recovered": "{:,.0f} patients who were cured",
    "tested": "{:,.0f} patients who were tested",
    "hiv_tested": "{:,.0f} patients who were tested for HIV",
}
HIGH_QUANTILE = 0.95
LEAST_EXCESS = 1.1  # a cohort may hold a few patients who were notified elsewhere


def later_input_findings(
    counts: StoredCounts, forecast: pd.DataFrame, settings: FitSettings
) -> Iterator[Finding]:
    """Warn of the first such count that is far above the `forecast`, as in forecast.csv."""
    if settings.until:  # the user has asked that nothing later be used
        return
    of_cases = forecast[forecast["measure"] == "cases"]
    quantiles = of_cases.set_index(["start", "end", "quantile"])["value"].to_dict()
    for start, end, measure, value, _ in counts.table:
        median = quantiles.get((start, end, 0.5))
        if median is None or measure not in PARTS_OF_THE_CASES:
            continue
        if value > max(quantiles[start, end, HIGH_QUANTILE], LEAST_EXCESS * median):
            yield Finding(
                check="later_input",
                level="warning",
                message=f"The forecast is probably too low. For the year from {start}, "
                f"the table already has {PARTS_OF_THE_CASES[measure].format(value)}. That is more "
                "than all the cases that the model expects.",
                advice="Add that year's cases to the table, or correct the other number.",
            )
            return
