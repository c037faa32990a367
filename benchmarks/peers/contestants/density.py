"""The peers' posterior density, in NumPy or in JAX. Each peer brings its own solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.peers.tasks import Counts, Prior, Target

Array = Any
SETTLED, MOST_NEWTON_STEPS = 1e-4, 40  # one more step follows, which squares the error
LEAST_NOISE = 1e-9


@dataclass(frozen=True)
class Library:
    """The parts of NumPy or JAX that differ. The loops have the signatures of JAX's."""

    xp: Any
    special: Any
    while_loop: Callable
    scan: Callable
    stop_gradient: Callable
    solve: Callable  # linear systems; a singular one must not raise


@dataclass(frozen=True, eq=False)
class Density:
    target: Target
    library: Library
    solve: Callable[[Array, list[Array], Array], Array]
    """(state, batch), p and q (segment, entry, batch) -> totals (segment, measure, batch)."""

    def __call__(self, unconstrained: Array) -> Array:
        """(unknown, batch) -> (batch,)"""
        xp, (totals, values) = self.library.xp, self.run(unconstrained)
        total = self.log_likelihood(totals, values) - 0.5 * (unconstrained**2).sum(axis=0)
        return xp.where(xp.isfinite(total), total, -np.inf)

    def counts(self, unconstrained: Array) -> Array:
        totals, observed = self.run(unconstrained)[0], self.target.observed
        return self.library.xp.concatenate([c.within @ totals[:, c.measure] for c in observed])

    def log_likelihood(self, totals: Array, values: dict[str, Array]) -> Array:
        return sum(self._log_likelihood(own, totals, values) for own in self.target.observed)

    def value(self, prior: Prior, score: Array) -> Array:
        xp = self.library.xp
        links = {"identity": xp.asarray, "exp": xp.exp, "expit": self.library.special.expit}
        return links[prior.link](prior.centre + prior.spread * score)

    def run(self, unconstrained: Array) -> tuple[Array, dict[str, Array]]:
        target, xp = self.target, self.library.xp
        values = {
            name: xp.full(unconstrained.shape[1], value) for name, value in target.fixed.items()
        }
        for (name, prior), score in zip(target.priors.items(), unconstrained, strict=True):
            values[name] = self.value(prior, score)
        p = [values[name] for name in target.parameters]
        for name, worked in target.worked.items():
            values[name] = worked.function(xp)(None, p, None, None)[0] + 0 * p[0]
        start = self._start(
            [values[name] for name in target.parameters], self._polynomials(values)[0]
        )
        size = target.compartments
        values[target.start.solved] = start[size]
        initial = xp.concatenate(
            [start[:size], xp.zeros((target.measures, unconstrained.shape[1]))]
        )
        p = [values[name] for name in target.parameters]
        return self.solve(initial, p, self._polynomials(values)), values

    def _polynomials(self, values: dict[str, Array]) -> Array:
        """q as (segment, entry, batch): each path's base, then its shift."""
        xp, entries = self.library.xp, []
        for path in self.target.paths:
            entries += [values[path.name]] if path.series is None else [*path.series]
            coefficients = [
                (xp.log if log else xp.asarray)(math.prod(values[name] for name in names))
                for names, log in path.coefficients
            ]
            entries += [*path.shapes @ xp.stack(coefficients)] if coefficients else []
        return xp.stack(xp.broadcast_arrays(*entries), axis=1)

    def _start(self, p: list[Array], q: Array) -> Array:
        """Newton's method. Only its last step is differentiated, which gives the exact gradient."""
        library, start, xp = self.library, self.target.start, self.library.xp
        system, size = start.system.function(xp), len(start.guess)
        positive = np.arange(size)[:, None] <= self.target.compartments

        def step(x: Array, p: list[Array], q: Array) -> Array:
            zero = xp.zeros(x.shape[1])
            rows = xp.stack([entry + zero for entry in system(x, p, q, 0.0)], axis=1)
            rows = rows.reshape(-1, size, size + 1)
            return library.solve(library.stop_gradient(rows[..., :-1]), rows[..., -1:])[..., 0].T

        def improve(carry: tuple) -> tuple:
            x, _, count = carry
            move = step(x, *library.stop_gradient((p, q)))
            change = xp.where(positive, abs(move) / (x + 1e-6), 0).max(axis=0)
            return xp.where(positive, xp.maximum(x - move, 0.02 * x), x - move), change, count + 1

        def unsettled(carry: tuple) -> Array:
            return (carry[1] > SETTLED).any() & (carry[2] < MOST_NEWTON_STEPS)

        ones = xp.ones(q.shape[1])
        x, change, _ = library.while_loop(unsettled, improve, (start.guess * ones, ones, 0))
        x = x - step(x, p, q)
        possible = (change <= SETTLED) & xp.where(positive, x > -1e-9, True).all(axis=0)
        return xp.where(possible, x, np.nan)

    def _log_likelihood(self, counts: Counts, totals: Array, values: dict[str, Array]) -> Array:
        xp, gammaln = self.library.xp, self.library.special.gammaln
        mean, y, n = counts.within @ totals[:, counts.measure], counts.value, counts.total
        if counts.whiten is not None:
            errors = counts.whiten @ xp.log((y + 0.5) / (mean + 0.5))
            scale = np.log(np.diag(counts.whiten) / math.sqrt(2 * math.pi)).sum()
            return scale - 0.5 * (errors**2).sum(axis=0)
        if counts.share_of is not None:
            mean = mean / (counts.within @ totals[:, counts.share_of])
        noise = values[counts.dispersion] ** 2
        reported = values[counts.reported] if counts.reported else 1.0
        mean, ceiling = mean * reported, 1 / reported if counts.bounded else np.inf
        if counts.persistence:
            mean, noise = self._follow_drift(counts, mean, noise, ceiling)

        def rising(base: Array, count: Array) -> Array:
            return gammaln(base + count) - gammaln(base)

        if counts.share_of is None:
            size = 1 / (noise + LEAST_NOISE)
            terms = rising(size, y) - y * xp.log1p(size / mean) - size * xp.log1p(mean / size)
        else:
            size = 1 / (noise * mean * (1 - mean) + LEAST_NOISE)
            terms = rising(size * mean, y) + rising(size * (1 - mean), n - y) - rising(size, n)
            terms += rising(n - y + 1, y)
        return (terms - gammaln(y + 1)).sum(axis=0)

    def _follow_drift(
        self, counts: Counts, mean: Array, variance: Array, ceiling: Array
    ) -> tuple[Array, Array]:
        """Each period's mean and extra variance, given the counts before it."""
        share, xp = counts.share_of is not None, self.library.xp
        drift, own = variance * counts.persistence, variance * (1 - counts.persistence)

        def update(carry: tuple, period: tuple) -> tuple[tuple, tuple]:
            (factor, variance), (m, y, n, years) = carry, period
            variance = variance + drift * years
            centre = m * factor / (m * factor + 1 - m) if share else m * factor
            information = n * centre * (1 - centre) if share else centre
            gain = variance * information / ((variance + own) * information + 1)
            moved = centre + gain * ((y / n if share else y) - centre)
            factor = factor * moved / centre * ((1 - centre) / (1 - moved) if share else 1)
            return (xp.minimum(factor, ceiling), variance * (1 - gain)), (centre, own + variance)

        periods = (mean, counts.value, counts.total, counts.elapsed)
        return self.library.scan(update, (xp.ones_like(own), xp.zeros_like(own)), periods)[1]
