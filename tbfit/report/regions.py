"""A dataset's regions, in the shape that the main report asks for."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from tbfit.files import file_name
from tbfit.inference.density.periods import Periods
from tbfit.inference.summary import ForecastCheck, Notified, Trend
from tbfit.projection.trend import in_last_five_years, notified_in
from tbfit.regions.records import TOTAL, Gathered, RegionRow, Regions
from tbfit.report import advice, answer, attention, wording
from tbfit.report.charts import maps, regions
from tbfit.report.charts.burden import latest
from tbfit.report.charts.chart import Picture, save_chart
from tbfit.report.content import DatasetOverview
from tbfit.tables.boundaries import Matched, match, read_boundaries

ABOVE, BELOW = 1, -1  # the standings of a region that differs clearly from the rest


@dataclass(frozen=True)
class RegionsView:
    content: Regions
    matched: Matched | None
    pictures: dict[str, list[Picture]]

    @property
    def first(self) -> Gathered:
        """This is the model that gives the answer."""
        return self.content.models[0]

    @property
    def findings(self) -> list[advice.Findings]:
        years = self.content.scenario_years
        return [advice.Findings.of_regions(model, years) for model in self.content.models]

    @property
    def advising(self) -> Gathered:
        """This is the model whose scenarios and burden are shown first."""
        return self.content.advising

    @property
    def of_resistance(self) -> Gathered | None:
        """This is the first model that says anything about drug resistance, if one does."""
        return next((model for model in self.content.models if model.resistance), None)

    @property
    def attention(self) -> dict[str, list[str]]:
        """Give the names of the regions that need attention, under their reasons."""
        regions_by_reasons: dict[str, list[str]] = {}
        for region, reasons in attention.needing_attention(self.first).items():
            regions_by_reasons.setdefault(reasons, []).append(region)
        return regions_by_reasons

    @property
    def warning(self) -> str:
        return wording.warning(self.first.total.converged, self.first.total.verdict)

    @property
    def trend(self) -> Trend | None:
        row = self.first.total
        if row.chance_rising is None:
            return None
        ends = {end: getattr(row, f"trend_{end}") for end in ("median", "low", "high")}
        return Trend(**ends, chance_rising=row.chance_rising)

    @property
    def opening(self) -> answer.Opening:
        present = [row for row in self.first.regions if not row.ended]
        about = f"In all {wording.plural(len(present), 'region')} together, notified cases"
        notified = _notified(self.first)
        growth = None
        per_head = self.first.total.notified_trend
        if notified and notified.yearly_change is not None and per_head is not None:
            growth = (1 + notified.yearly_change) / (1 + per_head) - 1
        why_untold = self.first.withheld.get("trend", "")
        return answer.opening(self.trend, why_untold, notified, about, growth)

    @property
    def standing(self) -> dict[str, list[RegionRow]]:
        """Give the regions that stand out, under a heading for each way, the furthest first."""
        return {
            "A clearly higher rate": self._with_rate(ABOVE),
            "A clearly lower rate": self._with_rate(BELOW),
            "A trend in notifications that is clearly above the rest": self._with_trend(ABOVE),
            "A trend in notifications that is clearly below the rest": self._with_trend(BELOW),
        }

    def _with_rate(self, standing: int) -> list[RegionRow]:
        rows = [row for row in self.first.regions if row.rate_standing == standing]
        return sorted(rows, key=lambda row: row.rate or 0, reverse=standing == ABOVE)

    def _with_trend(self, standing: int) -> list[RegionRow]:
        rows = [row for row in self.first.regions if row.trend_standing == standing]
        return sorted(rows, key=lambda row: row.notified_trend or 0, reverse=standing == ABOVE)

    @property
    def burden(self) -> list[tuple[str, str]]:
        """Give the total's burden in the last period. It means nothing without a population."""
        return latest(self.advising.burden) if self.advising.total.population else []

    @property
    def censored(self) -> bool:
        """Say whether any count is known only as a range."""
        rows = chain.from_iterable(self.content.counts.values())
        return any(least != most for *_, least, most in rows)

    @property
    def checks(self) -> list[tuple[str, ForecastCheck]]:
        """Give each new count beside the earlier forecast, after the name of its region."""
        if not self.content.changes:
            return []
        named_checks = []
        for region, checks in self.content.changes.forecast.items():
            if region != TOTAL:
                named_checks += [(region, check) for check in checks]
        return named_checks

    @property
    def headings(self) -> list[tuple[str, str]]:
        """Give the name and the heading of each section that has something to show."""
        headings = [("regions", "Region by region")]
        if len(self.first.regions) > 1:
            headings.append(("standing", "Which regions stand out?"))
        if self.first.total.shares:
            headings.append(("shares", "Resistance and deaths, region by region"))
        if self.of_resistance:
            headings.append(("total_resistance", "Drug resistance in all regions together"))
        if self.content.changes:
            headings.append(("news", "What changed"))
        if self.first.groups:
            headings.append(("groups", "Sums by zone or state"))
        headings.append(("ahead", "The total's forecast and scenarios"))
        if self.burden or self.advising.targets:
            headings.append(("total_burden", "The total's burden and the End TB milestones"))
        if self.content.variants:
            headings.append(("total_variants", "The total under other assumptions"))
        headings.append(("method", "How the regions were fitted"))
        return headings


def _notified(found: Gathered) -> Notified | None:
    """Say what the total's counts did. It has one only where every region has."""
    counts = np.array(found.total.counts, float)
    periods = Periods.of(found.periods)
    recent = np.flatnonzero(in_last_five_years(periods) & np.isfinite(counts))
    if not len(recent):
        return None
    same_area = np.ones(len(recent))
    notified = notified_in(periods[recent], counts[recent], periods.lengths[recent], same_area)
    if any(row.ended for row in found.regions):
        # The earlier sums lack a region whose land the others may have now.
        return Notified(first=notified.last, last=notified.last, yearly_change=None)
    return notified


def regions_view(entry: DatasetOverview, content: Regions, figures: Path) -> RegionsView:
    """Save the dataset's figures in the folder `figures`, and give its view."""
    first = content.models[0]
    name = file_name(entry.name)
    groups = {"total": regions.total(first, name), "funnel": regions.funnel(first, name)}
    matched = None
    if entry.map:
        region_names = list(dict.fromkeys(row.region for row in entry.fits))
        matched = match(read_boundaries(Path(entry.map)), region_names)
        groups["maps"] = maps.maps(first, matched, name)
    source = f"{entry.title} · model {first.model}"
    warning = wording.warning(first.total.converged, first.total.verdict)
    pictures = {}
    for group, charts in groups.items():
        pictures[group] = [save_chart(chart, figures, source, warning) for chart in charts]
    return RegionsView(content, matched, pictures)
