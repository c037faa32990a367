"""A finished pooled fit, and its file posterior.nc."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from tbfit.files import to_json
from tbfit.inference.density.observations import COMMON_WALK, COMMON_WALK_SD, Data
from tbfit.inference.density.problem import Problem
from tbfit.inference.density.unknowns import Unknown
from tbfit.inference.pooling.layout import PanelPoint, spread_group
from tbfit.inference.pooling.panel import Panel, main_counts
from tbfit.inference.posterior import stored_name
from tbfit.inference.region_posterior import RegionPosterior, evenly_spaced
from tbfit.inference.sampling.ensembles import ENSEMBLES, Draws
from tbfit.inference.summary import PooledRecord
from tbfit.netcdf import as_group
from tbfit.results import FORMAT_VERSION


def pooled_tree(panel: Panel, draws: Draws, regions: list[str], fit_key: str) -> xr.DataTree:
    """Arrange a pooled fit's draws as they are stored.

    The group `posterior` has the unknowns in their own units. Those that differ by region are
    (chain, draw, region), and the others (chain, draw). The group `unconstrained_posterior` has the
    vectors that were sampled, from which `PooledPosterior` works.
    """
    values = _in_their_own_units(panel, panel.layout.point(draws.flat.T))
    tree = xr.DataTree.from_dict(
        {
            "posterior": _group(values, "region", regions),
            "unconstrained_posterior": _group({"score": draws.flat.T}, "unknown", regions),
        }
    )
    unknowns = panel.problem.unknowns
    record = PooledRecord(
        converged=draws.converged,
        rhat_max=draws.rhat.max(),
        ess_min=draws.least_ess,
        steps=draws.steps,
        solver_steps_per_year=panel.steps_per_year,
        shared=[unknown.name for unknown in unknowns if not _differs_by_region(panel, unknown)],
        own=[unknown.name for unknown in unknowns if _differs_by_region(panel, unknown)],
    )
    converged = str(draws.converged).lower()
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "fit_key": fit_key,
        "sampling": to_json(record),
        "converged": converged,
    }
    tree["posterior"].attrs["converged"] = converged
    return tree


def _in_their_own_units(panel: Panel, point: PanelPoint) -> dict[str, np.ndarray]:
    """Give each unknown's draws by its stored name, as (draw,) or (draw, region)."""
    layout = panel.layout
    values = {}
    spreads = panel.spreads(point.hyperparameters)
    for effect, name in enumerate(layout.varying_names):
        values[f"{spread_group(name)}.spread"] = spreads[:, effect]
    values[COMMON_WALK_SD] = panel.walk_sd(point.hyperparameters)

    typical = panel.typical_unknowns(point)
    for index, unknown in enumerate(panel.problem.unknowns):
        unconstrained = typical[index]
        if _differs_by_region(panel, unknown):
            unconstrained = unconstrained[:, np.newaxis] + panel.size_offsets[index]
        if unknown.name in layout.varying_names:
            unconstrained += point.region_effects[:, layout.varying_names.index(unknown.name)]
        values[stored_name(unknown.name)] = unknown.prior.value_at(unconstrained)
    return values


def _differs_by_region(panel: Panel, unknown: Unknown) -> bool:
    """Say whether an unknown has region effects, or is a dispersion, which follows size."""
    return unknown.name in panel.layout.varying_names or unknown.role == "dispersion"


def _group(variables: dict[str, np.ndarray], dimension: str, regions: list[str]) -> xr.Dataset:
    """Make a group of variables (draw,) or (draw, `dimension`), split into chains."""
    by_chain = {}
    dimensions = {}
    for name, draws in variables.items():
        shape = (ENSEMBLES, -1, *draws.shape[1:])
        by_chain[name] = draws.reshape(shape).astype(np.float32, copy=False)
        if draws.ndim > 1:
            dimensions[name] = [dimension]
    return as_group(by_chain, dimensions, {"region": regions})


@dataclass(frozen=True, eq=False)
class PooledPosterior:
    """Some of a pooled fit's draws, from which those of each region can be taken."""

    panel: Panel
    point: PanelPoint  # with the draws in place of walkers
    record: PooledRecord

    @classmethod
    def of(cls, panel: Panel, tree: xr.DataTree, count: int) -> "PooledPosterior":
        """Take `count` evenly spaced draws from what `pooled_tree` made."""
        record = PooledRecord.model_validate_json(tree.attrs["sampling"])
        by_chain = tree["unconstrained_posterior"]["score"].to_numpy()
        flat = by_chain.reshape(-1, by_chain.shape[-1])
        chosen = flat[evenly_spaced(len(flat), count)]
        panel = replace(panel, steps_per_year=record.solver_steps_per_year, near=None)
        return cls(panel, panel.layout.point(chosen), record)

    def region(self, index: int) -> RegionPosterior:
        """Give one region's draws, in the same form as if it had been fitted alone."""
        only_this_region = slice(index, index + 1)
        unconstrained = self.panel.regional_unknowns(self.point, only_this_region).squeeze(axis=2)
        problem = self._problem_of(self.panel.regions[index])
        problem = problem.around(np.median(unconstrained, axis=1))
        return RegionPosterior(problem, unconstrained, self._common_reporting)

    def prior_shifts(self) -> dict[str, float]:
        """Say how far each unknown lies from its prior's median, in prior standard deviations.

        This is the posterior mean of its shared value, or of the mean of the regions. It is
        negative where that lies below the median.
        """
        names = [unknown.name for unknown in self.panel.problem.unknowns]
        shifts = self.panel.typical_unknowns(self.point).mean(axis=1)
        return dict(zip(names, shifts.tolist(), strict=True))

    @cached_property
    def _common_reporting(self) -> dict[str, np.ndarray]:
        panel = self.panel
        run = self._problem_of(panel.typical_region).run(panel.typical_unknowns(self.point))
        typical_counts = main_counts(run, panel.typical_region.main)
        return {
            COMMON_WALK: panel.common_walk(self.point, typical_counts),
            COMMON_WALK_SD: panel.walk_sd(self.point.hyperparameters),
            **panel.common_errors(self.point, panel.model_levels(run, panel.typical_region)),
        }

    def _problem_of(self, region: Data) -> Problem:
        return Problem(self.panel.model, region, self.panel.likelihood, self.panel.steps_per_year)
