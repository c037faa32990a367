"""The emcee move of a pooled fit: Crank-Nicolson proposals in the standard coordinates."""

from typing import Any

import emcee
import numpy as np

from tbfit.inference.pooling.frame import Frame
from tbfit.inference.pooling.panel import Panel, Point
from tbfit.inference.pooling.proposal import Proposal

WANTED_ACCEPTANCE = 0.35
ADAPTATION = 0.15  # how fast a step size follows the acceptance, in warm-up
# Of the Student t that proposals keep. Its tails reach where the stand-ins fit badly.
DEGREES = {"scales": 15, "means": 60, "regions": 6}
ABOVE = ("scales", "means")  # the second with the shared unknowns and the course
SHORT_SHARE, SHORTEST = 0.2, 0.1


class PooledMove(emcee.moves.Move):
    """In turn: each region by itself; the scales; the shared unknowns, means and course.
    The last two carry the regions along.

    After Cotter, Roberts, Stuart and White, "MCMC methods for functions"."""

    def __init__(
        self, panel: Panel, proposal: Proposal, point: Point, rng: np.random.Generator, adapt: bool
    ) -> None:
        self.panel, self.proposal, self.rng, self.adapt = panel, proposal, rng, adapt
        self.step_sizes = proposal.step_sizes.copy()
        self.accepted = np.zeros(len(self.step_sizes))
        self.frame = Frame.at(panel, proposal.sites, point.scales.copy())
        centre, self.own = self.frame.standard(point)
        self.above = proposal.whitened(np.hstack([point.scales, centre]))
        self.point, self.terms = point, self._terms(self.frame, point)

    def _terms(self, frame: Frame, point: Point) -> tuple[np.ndarray, np.ndarray]:
        terms = self.panel.terms(point)
        above, regions = frame.log_priors(point, self.panel.common(point.centre, terms.typical))
        return above, regions + terms.log_likelihood

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        self._move_regions()
        self._move_above(0, slice(self.point.scales.shape[1]))
        self._move_above(1, slice(self.point.scales.shape[1], None))
        log_prob = self.terms[0] + self.terms[1].sum(axis=1)
        return emcee.State(self.point.flat(), log_prob=log_prob), np.ones(len(log_prob), bool)

    def _stepped(self, old: np.ndarray, size: np.ndarray, degrees: int) -> tuple[np.ndarray, ...]:
        """A proposal along axis 1 that keeps a Student t, and its part of the Metropolis ratio."""
        far, both = degrees + (old**2).sum(axis=1), degrees + old.shape[1]
        scale = size * np.sqrt(far / self.rng.chisquare(both, far.shape))
        new = np.sqrt(1 - size**2)[:, None] * old
        new += scale[:, None] * self.rng.standard_normal(old.shape)
        return new, both / 2 * np.log((degrees + (new**2).sum(axis=1)) / far)

    def _shortened(self, shape: Any) -> np.ndarray:
        """Factors on a step size, so that a walker gets away from where long steps all fail."""
        short = self.rng.random(shape) < SHORT_SHARE
        return SHORTEST ** (short * self.rng.random(shape))

    def _place(self, above: np.ndarray) -> list[np.ndarray]:
        both = self.proposal.placed(above)
        return [part.copy() for part in np.hsplit(both, [self.point.scales.shape[1]])]

    def _move_regions(self) -> None:
        size = self.step_sizes[len(ABOVE) :] * self._shortened(self.terms[1].shape)
        mean, sd = self.proposal.own_mean, self.proposal.own_sd
        white, ratio = self._stepped((self.own - mean) / sd, size, DEGREES["regions"])
        own = mean + sd * white
        point = self.frame.point(self._place(self.above)[1], own)
        terms = self._terms(self.frame, point)[1]
        taken = self._accept(terms - self.terms[1] + ratio, slice(len(ABOVE), None))
        self.own = np.where(taken[:, None], own, self.own)
        own = np.where(taken[:, None], point.own, self.point.own)
        self.point = Point(self.point.scales, self.point.centre, own)
        self.terms = self.terms[0], np.where(taken, terms, self.terms[1])

    def _move_above(self, block: int, part: slice) -> None:
        kind, above = ABOVE[block], self.above.copy()
        scales = kind == "scales"
        size = self.step_sizes[block] * self._shortened(len(above))
        above[:, part], ratio = self._stepped(above[:, part], size, DEGREES[kind])
        at, centre = self._place(above)
        frame = Frame.at(self.panel, self.proposal.sites, at) if scales else self.frame
        point = frame.point(centre, self.own)
        terms = self._terms(frame, point)
        with np.errstate(invalid="ignore"):
            gain = terms[0] - self.terms[0] + (terms[1] - self.terms[1]).sum(axis=1)
        taken = self._accept(gain + ratio, block)
        if scales:
            self.frame.take(frame, taken)
        self.above[taken] = above[taken]
        self.point = self.panel.point(np.where(taken[:, None], point.flat(), self.point.flat()))
        self.terms = (
            np.where(taken, terms[0], self.terms[0]),
            np.where(taken[:, None], terms[1], self.terms[1]),
        )

    def _accept(self, log_ratio: np.ndarray, slot: int | slice) -> np.ndarray:
        taken = log_ratio > -self.rng.standard_exponential(log_ratio.shape)
        self.accepted[slot] += taken.mean(axis=0)
        if self.adapt:
            change = np.exp(ADAPTATION * (taken.mean(axis=0) - WANTED_ACCEPTANCE))
            self.step_sizes[slot] = (self.step_sizes[slot] * change).clip(0.02, 1)
        return taken
