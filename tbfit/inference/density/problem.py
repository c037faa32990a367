"""One model and one region's data as a posterior density over unconstrained parameters.

Each unknown is its prior's quantile at Φ(z), so the unconstrained z are standard normal under the
prior, and

    log posterior = Σ over measures and fitted periods of log p(count | earlier counts) - ½ Σ z².

Outside figures add the terms of `evidence.py`.

The unconstrained parameters are (unknown, batch) throughout. Each column is a lane of the solver.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.blocks import ParameterBlocks
from tbfit.inference.density.evidence import EvidenceNoise
from tbfit.inference.density.groups import GroupNoise, JointNoise
from tbfit.inference.density.integrator import Integrator, Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.noise import Noise
from tbfit.inference.density.observations import Data, by_lane
from tbfit.inference.density.parameterisation import Parameterisation, parameterisation
from tbfit.inference.density.unknowns import Unknown
from tbfit.inference.density.variation import WITHOUT_SHOCKS, Variation
from tbfit.model.equations import Model
from tbfit.model.expressions import Values
from tbfit.model.schema import Likelihood

BLOCK = 512  # parameter sets worked on at once; more would fall out of the processor's cache
MOST_BLOCKS = 200  # of prior draws, before the priors are taken to allow no starting state
INSTANT = 1e-9  # years; this much before the end of the data is still within them


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, its data and a likelihood, with the settings of the solver."""

    model: Model
    data: Data
    likelihood: Likelihood
    steps_per_year: int = 4
    extra_edges: tuple[float, ...] = ()  # times at which the solver's grid must have an edge
    near: Values | None = None  # a typical starting state, from which others are quickly found

    def __post_init__(self) -> None:
        _ = self.parameterisation  # a model that cannot be fitted is refused here

    def with_steps(self, steps_per_year: int) -> "Problem":
        """Give the same problem with another step of the solver."""
        if steps_per_year == self.steps_per_year:
            return self
        return replace(self, steps_per_year=steps_per_year)

    def around(self, point: np.ndarray) -> "Problem":
        """Give the same problem, made quicker near this unconstrained point."""
        return replace(self, near=self.parameterisation.found(point[:, np.newaxis]))

    @cached_property
    def parameterisation(self) -> Parameterisation:
        return parameterisation(self.model, self.data, self.likelihood)

    @property
    def unknowns(self) -> list[Unknown]:
        return self.parameterisation.quantities.unknowns

    @cached_property
    def blocks(self) -> ParameterBlocks:
        """The unknowns in blocks by their role: parameter, walk, dispersion or pooling."""
        return ParameterBlocks.of((unknown.name, unknown.role) for unknown in self.unknowns)

    @property
    def variations(self) -> dict[str, Variation]:
        return self.parameterisation.variations

    @property
    def noise(self) -> dict[str, Noise]:
        return self.parameterisation.noise

    @cached_property
    def fitted(self) -> list[Noise]:
        """The noise of each measure that is fitted by itself, and not as a group of a count."""
        return [
            noise
            for noise in self.noise.values()
            if noise.observed.used.any() and not isinstance(noise, GroupNoise)
        ]

    @cached_property
    def fitted_jointly(self) -> list[JointNoise]:
        """The noise of each division of a count into groups that is fitted."""
        joints = [noise.joint for noise in self.noise.values() if isinstance(noise, GroupNoise)]
        return [joint for joint in dict.fromkeys(joints) if joint.counts.used.any()]

    @cached_property
    def evidence(self) -> EvidenceNoise:
        """The likelihood of the outside figures, of which there may be none."""
        main_noise = self.noise[self.data.main.name]
        assert isinstance(main_noise, CountNoise)
        return EvidenceNoise(self.data.evidence, main_noise)

    @cached_property
    def times(self) -> list[float]:
        """The times at which any of the data's periods begins or is over, in order."""
        times: set[float] = set()
        for observed in self.data.measures.values():
            times.update(observed.periods.spans.ravel())
        return sorted(times)

    @cached_property
    def integrator(self) -> Integrator:
        measures = self.parameterisation.measures
        times = [*self.times, *self.extra_edges]
        zeros = self.parameterisation.zeros
        return Integrator(
            self.model, self.variations, measures, times, self.steps_per_year, zeros=zeros
        )

    def start(self, unconstrained: np.ndarray) -> tuple[np.ndarray, Values]:
        """Give the starting state, which is NaN where there is none, and every value by name."""
        return self.parameterisation.start(unconstrained, near=self.near)

    def run(self, unconstrained: np.ndarray, states: bool = False) -> Run:
        """Solve the model over the data's periods. `states` keeps the state at every edge."""
        initial, values = self.start(unconstrained)
        with np.errstate(all="ignore"):
            return self.integrator.run(initial, values, states)

    def values_at(self, values: Values, times: np.ndarray, batch: int) -> Values:
        """Give every value at `times`. Each broadcasts to (*times.shape, batch)."""
        at_times = dict(values)
        for name, variation in self.variations.items():
            path = variation.at(times)
            at_times[name] = path(values, batch)
        return at_times

    def latest(self, values: Values, batch: int) -> Values:
        """Give every value on the data's last day, without the passing part of any shock."""
        last_instant = np.array(self.data.end - INSTANT)
        return self.values_at({**values, WITHOUT_SHOCKS: 1.0}, last_instant, batch)

    def evaluate(self, unconstrained: np.ndarray) -> tuple[np.ndarray, int]:
        """Give the log-likelihood, and how many solves failed although they had a start."""
        batch = unconstrained.shape[1]
        log_likelihood = np.empty(batch)
        failures = 0
        for first in range(0, batch, BLOCK):
            lanes = slice(first, first + BLOCK)
            initial, values = self.start(unconstrained[:, lanes])
            has_start = _has_start(initial)
            with np.errstate(all="ignore"):
                run = self.integrator.run(initial, values)
            log_likelihood[lanes] = self.log_likelihood_of(run)
            failures += int(np.count_nonzero(run.solution.failed & has_start))
        return log_likelihood, failures

    def log_likelihood_of(self, run: Run) -> np.ndarray:
        """Give the log-likelihood of each lane of a run. It is minus infinity where that failed."""
        with np.errstate(all="ignore"):
            total = self.evidence.log_likelihood(run)
            for noise in self.fitted:
                terms = noise.pointwise(run.expected(noise.observed), run.values)
                total += terms.sum(axis=0, where=by_lane(noise.observed.used))
            for joint in self.fitted_jointly:
                terms = joint.pointwise(run.expected(joint.observed), run.values)
                total += terms.sum(axis=0, where=joint.counts.used)
        return np.where(np.isfinite(total) & ~run.solution.failed, total, -np.inf)

    def residuals_of(self, run: Run) -> np.ndarray:
        """Give the residuals (observation, lane). They are zero where a lane has no count."""
        with np.errstate(all="ignore"):
            residuals = [self.evidence.residuals(run)]
            for noise in self.fitted:
                used = by_lane(noise.observed.used)
                of_all_periods = noise.residuals(run.expected(noise.observed), run.values)
                residuals.append(np.where(used, of_all_periods, 0)[used.any(axis=1)])
            for joint in self.fitted_jointly:
                residuals.append(joint.fitted_residuals(run.expected(joint.observed), run.values))
        return np.concatenate(residuals)

    def log_likelihood(self, unconstrained: np.ndarray) -> np.ndarray:
        """Give the log-likelihood. It is minus infinity without a start, or if the solve fails."""
        log_likelihood, _ = self.evaluate(unconstrained)
        return log_likelihood

    def log_posterior(self, unconstrained: np.ndarray) -> np.ndarray:
        """Give the log posterior density, up to a constant."""
        return self.log_likelihood(unconstrained) + log_prior(unconstrained)

    def residuals(self, unconstrained: np.ndarray) -> np.ndarray:
        """Give the data's residuals and then the priors', as (observation + unknown, batch)."""
        run = self.run(unconstrained)
        residuals = np.concatenate([self.residuals_of(run), unconstrained])
        return np.where(run.solution.failed, np.nan, residuals)

    def prior_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from the prior, which excludes the values that give no starting state."""
        accepted = np.zeros((len(self.unknowns), 0))
        for _ in range(MOST_BLOCKS):
            draws = rng.standard_normal((len(self.unknowns), max(count, BLOCK)))
            initial, _values = self.start(draws)
            accepted = np.hstack([accepted, draws[:, _has_start(initial)]])
            if accepted.shape[1] >= count:
                return np.ascontiguousarray(accepted[:, :count])
        raise InputError(
            self.model.name,
            "almost no values that the priors allow give a starting state",
            'Check "initial" and the population; an equilibrium start needs R0 above 1.',
        )


def _has_start(initial: np.ndarray) -> np.ndarray:
    """Say which lanes have a starting state. The others are NaN in every compartment."""
    return np.isfinite(initial[0])


def log_prior(unconstrained: np.ndarray) -> np.ndarray:
    """Give the standard normal log density of each column, up to a constant."""
    return -0.5 * np.einsum("ij,ij->j", unconstrained, unconstrained)
