"""The hierarchical model: what regions share, what is their own, and their likelihoods.

A region's unconstrained parameter is mean + spread * its own standard normal, where the mean has
variance 1 - spread^2. So each region's prior is what it would be alone, whatever the spread.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tbfit.inference.density import accuracy
from tbfit.inference.density.integrator import common_key
from tbfit.inference.density.observations import Data
from tbfit.inference.density.problem import Problem
from tbfit.inference.density.unknowns import Unknown
from tbfit.inference.pooling.alignment import side_by_side
from tbfit.model.equations import Model
from tbfit.model.expressions import Values, names_in
from tbfit.model.priors import parse_prior
from tbfit.model.schema import Likelihood

# The yearly change in reporting that all regions share, from hardly any to a new reporting system's.
COMMON_DRIFT = parse_prior("0.01 to 0.15")
LEAST_SPREAD = 0.01  # below this the regions are as good as equal, and the algebra loses its digits
LANES, MOST_WALKERS = 600, 16  # an ensemble has enough walkers to give the solver so many lanes


@dataclass(frozen=True)
class Point:
    """A value of every unknown, for each walker."""

    scales: np.ndarray  # (walker, scale): unconstrained spreads, then the common drift's size
    centre: np.ndarray  # (walker, place): the means, the shared unknowns, then the common path
    own: np.ndarray  # (walker, unknown, region)

    def flat(self) -> np.ndarray:
        return np.hstack([self.scales, self.centre, self.own.reshape(len(self.own), -1)])


@dataclass(frozen=True, eq=False)
class Panel:
    model: Model
    regions: Sequence[Data]  # aligned
    likelihood: Likelihood
    steps_per_year: int = 4
    near: Values | None = None

    def __reduce__(self) -> tuple[type["Panel"], tuple[object, ...]]:
        """What is compiled cannot pass to another process."""
        return Panel, (self.model, self.regions, self.likelihood, self.steps_per_year, self.near)

    @property
    def walkers(self) -> int:
        return int(np.clip(round(LANES / len(self.regions)), 1, MOST_WALKERS))

    @cached_property
    def problem(self) -> Problem:
        """With a lane for each walker and region."""
        data = side_by_side(self.regions, self.walkers)
        return Problem(self.model, data, self.likelihood, self.steps_per_year, near=self.near)

    @cached_property
    def shared(self) -> list[int]:
        return [i for i, unknown in enumerate(self.problem.unknowns) if self._is_shared(unknown)]

    @cached_property
    def varied(self) -> list[int]:
        return [i for i in range(len(self.problem.unknowns)) if i not in self.shared]

    def _is_shared(self, unknown: Unknown) -> bool:
        """Shocks are, and by default what neither infects, nor is counted, nor changes in time."""
        model, spec = self.model, self.model.file.parameters.get(unknown.name)
        if spec is None:
            return unknown.name in self.problem.parameterisation.quantities.shocks
        if spec.shared is not None:
            return spec.shared
        infections = [flow.rate for flow in model.flows if flow.new_infection]
        counted = [model.measures[n] for n, m in self.regions[0].measures.items() if m.spec.fit]
        local = model.with_sources(names_in(*infections, *counted)) | {*self.problem.variations}
        return unknown.name in model.dynamic_parameters and unknown.name not in local

    @cached_property
    def families(self) -> list[str]:
        """For each varied unknown, the name of its spread. The steps of a walk have one."""
        return [re.sub(r"\.walk_\d+$", ".walk", self.problem.unknowns[i].name) for i in self.varied]

    @cached_property
    def _family(self) -> list[int]:
        return [list(dict.fromkeys(self.families)).index(name) for name in self.families]

    @cached_property
    def names(self) -> tuple[list[str], list[str], list[str]]:
        """Of a point's scales, centre and own unknowns."""
        main, unknowns = self.regions[0].main, self.problem.unknowns
        own, common = [unknowns[i].name for i in self.varied], common_key(main.name)
        scales = [*(f"{name}.spread" for name in dict.fromkeys(self.families)), f"{common}_sd"]
        centre = [*(f"{name}.mean" for name in own), *(unknowns[i].name for i in self.shared)]
        return scales, centre + [f"{common}_{day}" for day in main.start[1:]], own

    def point(self, flat: np.ndarray) -> Point:
        scales, centre, own = map(len, self.names)
        first, second, third = np.split(flat, [scales, scales + centre], axis=1)
        return Point(first, second, third.reshape(len(flat), own, len(self.regions)))

    def spreads(self, scales: np.ndarray) -> np.ndarray:
        """(walker, varied unknown). Their prior is uniform."""
        return LEAST_SPREAD + (1 - 2 * LEAST_SPREAD) * special.ndtr(scales[:, self._family])

    def centre_precision(self, scales: np.ndarray) -> np.ndarray:
        """(walker, place, place): that of the centre's prior. The common path is a random walk."""
        size, first = len(self.names[1]), len(self.problem.unknowns)
        steps = np.eye(size) - np.diag(np.arange(size - 1) >= first, -1)
        gaps = np.diff(self.regions[0].main.spans[1])
        variances = np.hstack(
            [
                1 - self.spreads(scales) ** 2,
                np.ones((len(scales), len(self.shared))),
                COMMON_DRIFT.value_at(scales[:, -1:]) ** 2 * gaps,
            ]
        )
        return steps.T @ (steps / variances[..., None])

    def common(self, centre: np.ndarray) -> np.ndarray:
        """(period, walker): the common path, which starts from nil."""
        return np.vstack([np.zeros(len(centre)), centre[:, len(self.problem.unknowns) :].T])

    def unconstrained(self, point: Point, region: int | slice = slice(None)) -> np.ndarray:
        """(unknown, walker and region), as a `Problem` takes them."""
        own = point.own[:, :, region].reshape(*point.own.shape[:2], -1)
        found = np.empty((len(self.problem.unknowns), len(own), own.shape[2]))
        found[self.varied] = own.swapaxes(0, 1)
        found[self.shared] = point.centre[:, len(self.varied) : len(found)].T[..., None]
        return found.reshape(len(found), -1)

    def terms(self, point: Point, residuals: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihoods (walker, region), and if asked the residuals (count, walker, region)."""
        problem, shape = self.problem, (len(point.own), len(self.regions))
        common = {
            common_key(self.regions[0].main.name): self.common(point.centre).repeat(shape[1], 1)
        }
        total, parts = np.zeros(shape).ravel(), []
        with np.errstate(all="ignore"):
            initial, values = problem.start(self.unconstrained(point))
            run = problem.integrator.run(initial, {**values, **common})
            for noise in problem.fitted:
                expected, used = run.expected(noise.observed), noise.observed.used
                total += noise.pointwise(expected, run.values).sum(axis=0, where=used)
                parts += (
                    [np.where(used, noise.residuals(expected, run.values), 0)] if residuals else []
                )
        total = np.where(np.isfinite(total) & ~run.solution.failed, total, -np.inf)
        return total.reshape(shape), np.reshape(np.vstack(parts) if parts else [], (-1, *shape))

    def around(self, point: Point) -> "Panel":
        """The same panel, with a step short enough and starts that are quick near this point."""
        unconstrained = self.unconstrained(point)
        problem = accuracy.refined(self.problem, unconstrained, share=0.99)[0]
        near = problem.parameterisation.found(unconstrained)
        return replace(self, steps_per_year=problem.steps_per_year, near=near)
