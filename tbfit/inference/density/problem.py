"""One model and one region's data as a posterior density over unconstrained parameters.

These are standard normal under the prior, and (unknown, batch) arrays throughout.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.likelihood import (
    DEFAULT_DISPERSION,
    CountNoise,
    EstimateNoise,
    Noise,
    dispersion_key,
)
from tbfit.inference.density.observations import Data, Observed
from tbfit.inference.density.unknowns import Quantities
from tbfit.inference.density.variation import Variation, vary
from tbfit.model.equations import POPULATION, Model
from tbfit.model.expressions import names_in
from tbfit.model.schema import POSITIVE, Likelihood, Start
from tbfit.model.solver import Grid, Solution, solver
from tbfit.model.start import starter

BLOCK = 512  # parameter sets worked on at once; more would fall out of the processor's cache


@dataclass(frozen=True)
class Run:
    values: dict[
        str, Any
    ]  # numbers or (batch,); a varying parameter has its value before any change
    solution: Solution
    grid: Grid
    measures: list[str]

    def totals(self, measure: str, spans: np.ndarray) -> np.ndarray:
        """(period, batch): a measure summed over each of `spans`, (2, period) in years."""
        return self.grid.within(spans) @ self.solution.totals[:, self.measures.index(measure)]

    def expected(self, observed: Observed) -> np.ndarray:
        """(period, batch): the model's count, or its share."""
        count = self.totals(observed.name, observed.spans)
        if observed.spec.share_of:
            count /= self.totals(observed.spec.share_of, observed.spans) + 1e-300
        return count


class Integrator:
    """The solver, with a grid that has an edge wherever a period or a parameter needs one."""

    def __init__(
        self,
        model: Model,
        variations: Mapping[str, Variation],
        measures: Iterable[str],
        times: Iterable[float],
        steps_per_year: int,
        also_varying: Iterable[str] = (),
    ) -> None:
        times = list(times)
        corners = [t for variation in variations.values() for t in variation.corners]
        inside = [t for t in corners if min(times) < t < max(times)]
        self.solver = solver(model, frozenset([*variations, *also_varying]), tuple(measures))
        self.grid = Grid.through(times + inside, steps_per_year, bool(self.solver.varying))
        self._paths = {name: v.at(self.grid.nodes) for name, v in variations.items()}

    def paths(self, values: Mapping[str, Any], batch: int) -> dict[str, Any]:
        return {**values, **{name: path(values, batch) for name, path in self._paths.items()}}

    def run(self, initial: np.ndarray, values: dict[str, Any], states: bool = False) -> Run:
        paths = self.paths(values, initial.shape[1])
        solution = self.solver.solve(initial, paths, self.grid, states)
        return Run(values, solution, self.grid, self.solver.measures)


class Problem:
    def __init__(self, model: Model, data: Data, likelihood: Likelihood) -> None:
        if model.file.initial is None:
            raise InputError(model.name, "the model has no starting state", 'Add "initial" to it.')
        self.model, self.data, self.likelihood = model, data, likelihood
        shares_of = {m.spec.share_of for m in data.measures.values()}
        self.measures = [name for name in model.measures if name in {*data.measures, *shares_of}]
        self.quantities = Quantities({POPULATION.name: data.population})
        self.variations: dict[str, Variation] = {}
        self._add_parameters()
        self.noise = {name: self._noise(observed) for name, observed in data.measures.items()}
        self.unknowns = self.quantities.unknowns
        if not self.unknowns:
            raise InputError(model.name, "there is nothing to fit", 'Give a parameter a "prior".')
        self._fitted = [noise for noise in self.noise.values() if noise.observed.used.any()]
        self._starter = starter(model)
        self._at_start = {n: v.at(np.array(data.start)) for n, v in self.variations.items()}
        self.times = sorted({t for m in data.measures.values() for t in m.spans.ravel()})
        self.solves = self.failed_solves = 0
        self.set_steps(4)

    def _add_parameters(self) -> None:
        model, initial = self.model, self.model.file.initial
        # Reporting parameters of measures without data would only slow the sampler.
        needed = [name for name, m in model.file.measures.items() if m.estimate] + self.measures
        used = names_in(*(model.measures[m] for m in needed), *model.start_expressions.values())
        self.used = used = used | set(model.dynamic_parameters)
        solved = initial.solve_for if isinstance(initial, Start) else None
        for name, spec in model.file.parameters.items():
            quantity = spec.prior if spec.prior and name in used - {solved} else spec.typical
            if spec.in_fits:
                expression = model.constants({name: spec.in_fits})[name]
                quantity = float(expression.subs(POPULATION, self.data.population))
            self.quantities.add(name, quantity, spec.valid, spec.about, spec.source)
            if name in used and (variation := vary(name, spec, self.data, self.quantities)):
                self.variations[name] = variation

    def _noise(self, observed: Observed) -> Noise:
        if observed.kind == "estimate":
            return EstimateNoise(observed)
        noisy = self.likelihood == "negative_binomial" and observed.spec.fit
        if noisy:
            given = observed.spec.dispersion
            self.quantities.add(
                dispersion_key(observed.name),
                DEFAULT_DISPERSION[observed.kind] if given is None else given,
                POSITIVE,
                f"{observed.spec.about or observed.name}: noise beyond chance",
                role="dispersion",
            )
        return CountNoise(observed, self.data.start, noisy)

    def set_steps(self, steps_per_year: int, more_edges: Iterable[float] = ()) -> None:
        self.steps_per_year = steps_per_year
        self.integrator = Integrator(
            self.model, self.variations, self.measures, [*self.times, *more_edges], steps_per_year
        )

    def start(self, unconstrained: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        """The starting state, NaN where there is none, and every value by name."""
        batch = unconstrained.shape[1]
        with np.errstate(all="ignore"):
            values = self.quantities.values(unconstrained)
            now = {name: path(values, batch) for name, path in self._at_start.items()}
            initial, solved = self._starter(values | now, batch)
            for name, value in solved.items():
                # What was solved for is the value at the start, where a step may be in force.
                values[name] = value * values[name] / now.get(name, values[name])
        return initial, values

    def run(self, unconstrained: np.ndarray, states: bool = False) -> Run:
        initial, values = self.start(unconstrained)
        with np.errstate(all="ignore"):
            run = self.integrator.run(initial, values, states)
        possible = np.isfinite(initial[0])
        self.solves += len(possible)
        self.failed_solves += int(np.count_nonzero(run.solution.failed & possible))
        return run

    def values_at(self, values: Mapping[str, Any], times: np.ndarray, batch: int) -> dict[str, Any]:
        """Every value at `times`; each broadcasts to (*times.shape, batch)."""
        return {**values, **{n: v.at(times)(values, batch) for n, v in self.variations.items()}}

    def latest(self, values: Mapping[str, Any], batch: int) -> dict[str, Any]:
        """Every value on the data's last day."""
        return self.values_at(values, np.array(self.data.end - 1e-9), batch)

    def log_likelihood(self, unconstrained: np.ndarray) -> np.ndarray:
        """Minus infinity where there is no starting state or the solve fails."""
        if unconstrained.shape[1] > BLOCK:
            blocks = range(0, unconstrained.shape[1], BLOCK)
            return np.concatenate(
                [self.log_likelihood(unconstrained[:, i : i + BLOCK]) for i in blocks]
            )
        run = self.run(unconstrained)
        total = np.zeros(unconstrained.shape[1])
        with np.errstate(all="ignore"):
            for noise in self._fitted:
                terms = noise.pointwise(run.expected(noise.observed), run.values)
                total += terms[noise.observed.used].sum(axis=0)
        return np.where(np.isfinite(total) & ~run.solution.failed, total, -np.inf)

    def log_posterior(self, unconstrained: np.ndarray) -> np.ndarray:
        return self.log_likelihood(unconstrained) - 0.5 * np.einsum(
            "ij,ij->j", unconstrained, unconstrained
        )

    def residuals(self, unconstrained: np.ndarray) -> np.ndarray:
        """(observation + unknown, batch): the data's residuals, then the priors' penalties."""
        run = self.run(unconstrained)
        with np.errstate(all="ignore"):
            parts = [
                noise.residuals(run.expected(noise.observed), run.values)[noise.observed.used]
                for noise in self._fitted
            ]
        return np.where(run.solution.failed, np.nan, np.concatenate([*parts, unconstrained]))

    def prior_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Scores from the prior, which excludes those that give no starting state."""
        found = np.zeros((len(self.unknowns), 0))
        for _ in range(200):
            unconstrained = rng.standard_normal((len(self.unknowns), max(count, BLOCK)))
            found = np.hstack(
                [found, unconstrained[:, np.isfinite(self.start(unconstrained)[0][0])]]
            )
            if found.shape[1] >= count:
                return np.ascontiguousarray(found[:, :count])
        raise InputError(
            self.model.name,
            "almost no values that the priors allow give a starting state",
            'Check "initial" and the population; an equilibrium start needs R0 above 1.',
        )
