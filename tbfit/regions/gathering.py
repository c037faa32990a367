"""One model's regions side by side, with their sums and a verdict on the whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbfit.inference.estimates import interval
from tbfit.inference.summary import Finding, PooledRecord
from tbfit.model.schema import ModelFile
from tbfit.projection.answers import missed_cases_of, resistance_of
from tbfit.projection.burden import burden_table
from tbfit.projection.draws import JointDraws, RegionDraws
from tbfit.projection.outcomes import Outcomes
from tbfit.projection.scenarios import BASELINE
from tbfit.regions.coupling import coupled
from tbfit.regions.membership import Membership
from tbfit.regions.records import TOTAL, CountedShare, Gathered, Outcome, RegionRow
from tbfit.regions.rows import (
    compared_periods,
    comparison_columns,
    forecast_years,
    is_low_and_falling,
    region_row,
)
from tbfit.regions.shares import DENOMINATORS, Shares
from tbfit.regions.totals import Region, Total, total_of


@dataclass(frozen=True)
class Gathering:
    """What regions.json holds of one model, and the draws behind it."""

    record: Gathered
    regions: list[Region]  # those that have not ended, with joint draws
    total: Total
    outcomes: Outcomes  # of the total

    @property
    def draws(self) -> JointDraws:
        return {region.name: region.draws for region in self.regions}


def gather(
    regions: Sequence[Region],
    model_file: ModelFile,
    findings: Sequence[Finding],
    sampling: PooledRecord | None,
    rng: np.random.Generator,
) -> Gathering:
    """Compare the regions and add them up.

    `findings` are on the dataset as a whole. `sampling` is that of a pooled fit, or None if the
    regions were fitted separately.
    """
    membership = Membership.of(regions)
    summed = membership.summed
    if sampling is None:
        joint = coupled({region.name: region.draws for region in summed}, rng)
        summed = [replace(region, draws=joint[region.name]) for region in summed]
    total = total_of(TOTAL, summed, [*findings, *membership.findings()])
    calendar = total.draws.calendar

    usable = {
        region.name: _without_slips(region)
        for region in summed
        if region.row.verdict != "unreliable"
    }
    comparisons = comparison_columns(usable, calendar, pooled=sampling is not None)
    present = sorted([*summed, *membership.out_of_step], key=lambda region: region.name)
    every_region = sorted(
        [*present, *map(_as_ended, membership.ended)], key=lambda region: region.name
    )
    ended = {region.name for region in membership.ended}
    # The regions that ended are part of the total's earlier counts.
    counted = [*summed, *membership.ended]
    tables = {region.name: region.record for region in counted}
    shares = {name: Shares.of(name, tables, compared_periods(calendar)) for name in DENOMINATORS}
    summed_names = [region.name for region in summed]
    compared_shares = {measure: each.compared(summed_names) for measure, each in shares.items()}
    total_row = region_row(total.row, total.draws, calendar, shares=_summed_shares(shares, counted))
    rows = []
    for region in every_region:
        name = region.name
        own_shares = {key: each[name] for key, each in compared_shares.items() if name in each}
        columns = comparisons.get(name, {}) | {"parent": region.parent, "shares": own_shares}
        row = region_row(region.row, region.draws, calendar, **columns)
        row = row.model_copy(update={"check_case_finding": is_low_and_falling(row, total_row)})
        rows.append(_without_a_present(row) if region.name in ended else row)

    outcomes = Outcomes(total.draws, model_file.scenarios, total.shortfall.scenarios)
    no_trend = {"trend": total.shortfall.trend} if total.shortfall.trend else {}
    record = Gathered(
        model=total.row.model,
        periods=list(calendar),
        total=total_row,
        groups=_group_rows(summed, findings, shares),
        regions=rows,
        forecast=forecast_years(total.draws),
        scenarios=_outcome_records(outcomes),
        withheld=no_trend | outcomes.withheld,
        verdict=total.verdict,
        sampling=sampling,
        burden=burden_table(total.draws.burden).to_dict("records"),
        targets=outcomes.targets_table().to_dict("records"),
        warnings=_warnings_by_region(every_region),
        fit_for_advice=model_file.fit_for_advice,
        structure=model_file.structure,
        resistance=resistance_of(total.draws),
        missed=missed_cases_of(total.draws),
    )
    return Gathering(record, present, total, outcomes)


def _without_slips(region: Region) -> RegionDraws:
    """Blank a region's likely slips, or their noise would hide what stands out in the others."""
    slips = [oddity.start for oddity in region.record.oddities if oddity.kind == "count_slip"]
    if not slips:
        return region.draws
    observed = region.draws.observed
    is_trusted = np.array([day not in slips for day in region.draws.calendar.start])
    counts = observed["counts"].where(is_trusted)
    return replace(region.draws, observed=observed.assign(counts=counts))


def _summed_shares(shares: dict[str, Shares], regions: Sequence[Region]) -> dict[str, CountedShare]:
    names = [region.name for region in regions]
    return {measure: summed for measure, each in shares.items() if (summed := each.summed(names))}


def _as_ended(region: Region) -> Region:
    """That a region lacks the last count needs no warning of its own once it has ended."""
    warnings = [finding for finding in region.warnings if finding.check != "gap"]
    return replace(region, warnings=warnings)


def _without_a_present(row: RegionRow) -> RegionRow:
    """Blank what the row of a region that has ended would say of today and of next year."""
    columns = ["cases", "population", "crude_rate", "rate", "rate_low", "rate_high"]
    columns += ["forecast_median", "forecast_low", "forecast_high"]
    return row.model_copy(update=dict.fromkeys(columns) | {"ended": True})


def _warnings_by_region(regions: Sequence[Region]) -> dict[str, list[Finding]]:
    """Put first the regions with a fault in the table, which the user can put right."""

    def has_no_fault(region: Region) -> bool:
        return all(finding.check != "odd_count" for finding in region.warnings)

    ordered = sorted(regions, key=has_no_fault)
    return {region.name: region.warnings for region in ordered if region.warnings}


def _group_rows(
    regions: Sequence[Region], findings: Sequence[Finding], shares: dict[str, Shares]
) -> list[RegionRow]:
    """Give the sum of each zone or state, if the table names more than one."""
    parents = sorted({region.parent for region in regions} - {""})
    if len(parents) < 2:
        return []
    # A warning that the total leaves out some regions is not about every zone.
    on_every_region = [finding for finding in findings if finding.check != "sum"]
    rows = []
    for parent in parents:
        members = [region for region in regions if region.parent == parent]
        group = total_of(parent, members, on_every_region)
        of_group = _summed_shares(shares, members)
        rows.append(region_row(group.row, group.draws, group.draws.calendar, shares=of_group))
    return rows


def _outcome_records(outcomes: Outcomes) -> list[Outcome]:
    return [
        Outcome(
            scenario=name,
            title=outcomes.title(name),
            caveat=outcomes.scenarios[name].caveat,
            quantities={key: interval(draws) for key, draws in outcomes.changes(name).items()},
        )
        for name in outcomes.shown
        if name != BASELINE
    ]
