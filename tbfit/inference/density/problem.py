"""One model and one region's data as a posterior density over unconstrained parameters.

These are standard normal under the prior, and (unknown, batch) arrays throughout.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.integrator import Integrator, Run
from tbfit.inference.density.likelihood import Noise
from tbfit.inference.density.observations import Data
from tbfit.inference.density.parameterisation import Parameterisation, parameterisation
from tbfit.inference.density.unknowns import Unknown
from tbfit.inference.density.variation import Variation
from tbfit.model.equations import Model
from tbfit.model.expressions import Values
from tbfit.model.schema import Likelihood

BLOCK = 512  # parameter sets worked on at once; more would fall out of the processor's cache
MOST_BLOCKS = 200  # of prior draws, before the priors are taken to allow no starting state
INSTANT = 1e-9  # years; this much before the end of the data is still within them


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    data: Data
    likelihood: Likelihood
    steps_per_year: int = 4
    extra_edges: tuple[float, ...] = ()  # times at which the solver's grid must have an edge
    near: Values | None = None  # a typical starting state, from which others are quickly found

    def __post_init__(self) -> None:
        _ = self.parameterisation  # a model that cannot be fitted is refused here

    def with_steps(self, steps_per_year: int) -> "Problem":
        same = steps_per_year == self.steps_per_year
        return self if same else replace(self, steps_per_year=steps_per_year)

    def around(self, point: np.ndarray) -> "Problem":
        """The same problem, made quicker near this unconstrained point."""
        return replace(self, near=self.parameterisation.found(point[:, None]))

    @cached_property
    def parameterisation(self) -> Parameterisation:
        return parameterisation(self.model, self.data, self.likelihood)

    @property
    def unknowns(self) -> list[Unknown]:
        return self.parameterisation.quantities.unknowns

    @property
    def variations(self) -> dict[str, Variation]:
        return self.parameterisation.variations

    @property
    def noise(self) -> dict[str, Noise]:
        return self.parameterisation.noise

    @cached_property
    def times(self) -> list[float]:
        """The ends of the data's periods."""
        return sorted({t for m in self.data.measures.values() for t in m.spans.ravel()})

    @cached_property
    def integrator(self) -> Integrator:
        measures, times = self.parameterisation.measures, [*self.times, *self.extra_edges]
        return Integrator(self.model, self.variations, measures, times, self.steps_per_year)

    def start(self, unconstrained: np.ndarray) -> tuple[np.ndarray, Values]:
        """The starting state, NaN where there is none, and every value by name."""
        return self.parameterisation.start(unconstrained, near=self.near)

    def run(self, unconstrained: np.ndarray, states: bool = False) -> Run:
        with np.errstate(all="ignore"):
            return self.integrator.run(*self.start(unconstrained), states)

    def values_at(self, values: Values, times: np.ndarray, batch: int) -> Values:
        """Every value at `times`; each broadcasts to (*times.shape, batch)."""
        return {**values, **{n: v.at(times)(values, batch) for n, v in self.variations.items()}}

    def latest(self, values: Values, batch: int) -> Values:
        """Every value on the data's last day, without any shock that was then in force."""
        unshocked = {**values, **dict.fromkeys(self.parameterisation.quantities.shocks, 1.0)}
        return self.values_at(unshocked, np.array(self.data.end - INSTANT), batch)

    def evaluate(self, unconstrained: np.ndarray) -> tuple[np.ndarray, int]:
        """The log-likelihood, and how many solves failed although they had a starting state."""
        if unconstrained.shape[1] > BLOCK:
            blocks = np.split(unconstrained, range(BLOCK, unconstrained.shape[1], BLOCK), axis=1)
            parts, failures = zip(*map(self.evaluate, blocks), strict=True)
            return np.concatenate(parts), sum(failures)
        run = self.run(unconstrained)
        total, failed = np.zeros(unconstrained.shape[1]), run.solution.failed
        with np.errstate(all="ignore"):
            for noise in self.fitted:
                terms = noise.pointwise(run.expected(noise.observed), run.values)
                total += terms[noise.observed.used].sum(axis=0)
        started = np.isfinite(run.solution.states[0, 0])
        return np.where(np.isfinite(total) & ~failed, total, -np.inf), int((failed & started).sum())

    def log_likelihood(self, unconstrained: np.ndarray) -> np.ndarray:
        """Minus infinity where there is no starting state or the solve fails."""
        return self.evaluate(unconstrained)[0]

    def log_posterior(self, unconstrained: np.ndarray) -> np.ndarray:
        return self.log_likelihood(unconstrained) + log_prior(unconstrained)

    def residuals(self, unconstrained: np.ndarray) -> np.ndarray:
        """(observation + unknown, batch): the data's residuals, then the priors' penalties."""
        run = self.run(unconstrained)
        with np.errstate(all="ignore"):
            parts = [
                noise.residuals(run.expected(noise.observed), run.values)[noise.observed.used]
                for noise in self.fitted
            ]
        return np.where(run.solution.failed, np.nan, np.concatenate([*parts, unconstrained]))

    @cached_property
    def fitted(self) -> list[Noise]:
        return [noise for noise in self.noise.values() if noise.observed.used.any()]

    def prior_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the prior, which excludes those that give no starting state."""
        found = np.zeros((len(self.unknowns), 0))
        for _ in range(MOST_BLOCKS):
            draws = rng.standard_normal((len(self.unknowns), max(count, BLOCK)))
            found = np.hstack([found, draws[:, np.isfinite(self.start(draws)[0][0])]])
            if found.shape[1] >= count:
                return np.ascontiguousarray(found[:, :count])
        raise InputError(
            self.model.name,
            "almost no values that the priors allow give a starting state",
            'Check "initial" and the population; an equilibrium start needs R0 above 1.',
        )


def log_prior(unconstrained: np.ndarray) -> np.ndarray:
    """The standard normal log density of each column, up to a constant."""
    return -0.5 * np.einsum("ij,ij->j", unconstrained, unconstrained)
