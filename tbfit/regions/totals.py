"""A sum of regions, with the verdict that its regions' own verdicts allow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tbfit.inference.checking.findings.burden import evidence_finding
from tbfit.inference.checking.verdict import verdict_of
from tbfit.inference.summary import Finding, Verdict
from tbfit.projection.draws import RegionDraws, Shortfall
from tbfit.projection.labelled import labels_of
from tbfit.regions.records import TOTAL, FitRow
from tbfit.regions.rows import estimate_columns
from tbfit.regions.sums import added
from tbfit.tables.counts import StoredCounts

MOST_UNRELIABLE = 0.05  # of a sum's cases may come from fits that cannot be relied on


@dataclass(frozen=True)
class Region:
    """One region's results, whether it was fitted alone or pooled."""

    row: FitRow
    record: StoredCounts  # its table, with what the reader said of it
    draws: RegionDraws
    warnings: list[Finding]  # its own, without those on a pooled fit as a whole

    @property
    def name(self) -> str:
        return self.row.region

    @property
    def parent(self) -> str:
        """Its zone or state."""
        return self.record.parent


@dataclass(frozen=True)
class Total:
    """The sum of all regions, or of those in one zone or state."""

    row: FitRow
    draws: RegionDraws
    verdict: Verdict
    shortfall: Shortfall


def total_of(name: str, regions: Sequence[Region], findings: Sequence[Finding]) -> Total:
    """Add regions whose draws are joint. `findings` are on all of them together."""
    draws = added([region.draws for region in regions])
    shortfall = Shortfall.of([(region.draws.calendar, region.draws.counts) for region in regions])
    notified = np.array([np.nanmedian(region.draws.last_notified) for region in regions])
    shares = notified / notified.sum()
    of_evidence = common_evidence_findings(draws.basis) if name == TOTAL else []
    verdict = verdict_of([*findings, *_region_findings(regions, shares), *of_evidence])
    not_converged = np.array([not region.row.converged for region in regions])
    row = FitRow(
        **regions[0].row.model_dump(include={"dataset", "model", "variant"}),
        **estimate_columns(draws, with_trend=not shortfall.trend),
        region=name,
        converged=shares[not_converged].sum() <= MOST_UNRELIABLE,
        verdict=verdict.level,
        problem=verdict.problem,
    )
    return Total(row, draws, verdict, shortfall)


def common_evidence_findings(basis: xr.Dataset) -> list[Finding]:
    """Check a sum of all regions against each outside figure that is of all of them."""
    if "misfit" not in basis:
        return []
    misfits = (basis["misfit"] / basis["cases"]).to_numpy()
    return list(map(evidence_finding, labels_of(basis, "figure"), misfits))


def _region_findings(regions: Sequence[Region], shares: np.ndarray) -> Iterator[Finding]:
    """Pass the regions' own warnings on to their sum. `shares` are theirs of its cases.

    Even a small region's warning counts, because a wrong count may be why it looks small.
    """
    names = np.array([region.name for region in regions])
    levels = [{finding.level for finding in region.warnings} for region in regions]
    unreliable = np.array(["problem" in of_region for of_region in levels])
    doubtful = np.array([of_region == {"warning"} for of_region in levels])
    if unreliable.any():
        share = shares[unreliable].sum()
        yield Finding(
            check="regions",
            level="problem" if share > MOST_UNRELIABLE else "warning",
            message=f"{share:.1%} of the cases come from fits that cannot be relied on: "
            f"{named(names[unreliable].tolist())}.",
            advice="See those regions' own warnings.",
        )
    if doubtful.any():
        yield Finding(
            check="regions",
            level="warning",
            message=f"{shares[doubtful].sum():.1%} of the cases come from regions with a warning "
            f"that could move the total: {named(names[doubtful].tolist())}.",
            advice="See those regions' own warnings.",
        )
    if not (unreliable.any() or doubtful.any()):
        yield Finding(check="regions", level="fine", message="No region has a warning of its own.")


def named(names: Sequence[str]) -> str:
    """List every name. A name may have a comma in it."""
    return "; ".join(names)
