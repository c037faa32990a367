"""The emcee move of a pooled fit: Crank-Nicolson proposals in the standard coordinates."""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from tbfit.inference.pooling.gaussian import Frame, Sites
from tbfit.inference.pooling.panel import Panel, Point

REGIONS, CENTRE, SCALES = range(3)
TURNS = (REGIONS, CENTRE, SCALES)  # the proposals of one step
WANTED_ACCEPTANCE = 0.3
ADAPTATION = 0.15  # how fast a step size follows the acceptance, in warm-up
DEGREES = 10  # of the Student t that the scales' proposals keep, whose tails are the heavier


@dataclass(frozen=True)
class Proposal:
    sites: Sites
    # A normal guess at the posterior of the scales and the centre's standard coordinates together.
    mean: np.ndarray
    root: np.ndarray  # its lower Cholesky factor
    step_sizes: (
        np.ndarray
    )  # how much is fresh in a proposal for the centre, the scales, each region


class PooledMove(emcee.moves.Move):
    """In turn: each region by itself; the centre; and the scales. The last two carry the regions
    along. After Cotter, Roberts, Stuart and White, "MCMC methods for functions"."""

    def __init__(
        self, panel: Panel, proposal: Proposal, point: Point, rng: np.random.Generator, adapt: bool
    ) -> None:
        self.panel, self.proposal, self.rng, self.adapt = panel, proposal, rng, adapt
        self.step_sizes, self.accepted = (
            proposal.step_sizes.copy(),
            np.zeros(len(proposal.step_sizes)),
        )
        self.frame = Frame.at(panel, proposal.sites, point.scales.copy())
        centre, self.own = self.frame.standard(point)
        above = np.hstack([point.scales, centre]) - proposal.mean
        self.above = np.linalg.solve(proposal.root, above.T).T  # standard normal, by the guess
        self.point, self.terms = point, self._terms(self.frame, point)

    def _terms(self, frame: Frame, point: Point) -> tuple[np.ndarray, np.ndarray]:
        above, regions = frame.log_priors(point)
        return above, regions + self.panel.terms(point)[0]

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        for turn in TURNS:
            self._move_regions() if turn == REGIONS else self._move_above(turn)
        log_prob = self.terms[0] + self.terms[1].sum(axis=1)
        return emcee.State(self.point.flat(), log_prob=log_prob), np.ones(len(log_prob), bool)

    def _place(self, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = self.proposal.mean + above @ self.proposal.root.T
        return both[:, : self.point.scales.shape[1]].copy(), both[:, self.point.scales.shape[1] :]

    def _move_regions(self) -> None:
        size = self.step_sizes[2:]
        own = np.sqrt(1 - size**2) * self.own + size * self.rng.standard_normal(self.own.shape)
        point = self.frame.point(self._place(self.above)[1], own)
        terms = self._terms(self.frame, point)[1]
        taken = self._accept(
            terms - self.terms[1] + (own**2 - self.own**2).sum(axis=1) / 2, slice(2, None)
        )
        self.own = np.where(taken[:, None], own, self.own)
        self.point = Point(
            point.scales, point.centre, np.where(taken[:, None], point.own, self.point.own)
        )
        self.terms = self.terms[0], np.where(taken, terms, self.terms[1])

    def _move_above(self, turn: int) -> None:
        count = self.point.scales.shape[1]
        part, slot = (slice(count), 1) if turn == SCALES else (slice(count, None), 0)
        old, above = self.above[:, part], self.above.copy()
        size = self.step_sizes[slot] * self.rng.uniform(0.7, 1.3, (len(old), 1))
        size, shock = size.clip(max=1), self.rng.standard_normal(old.shape)
        degrees, far = DEGREES + old.shape[1], (old**2).sum(axis=1)
        if turn == SCALES:
            shock *= np.sqrt((DEGREES + far) / self.rng.chisquare(degrees, len(old)))[:, None]
        above[:, part] = np.sqrt(1 - size**2) * old + size * shock
        further = (above[:, part] ** 2).sum(axis=1)
        kept = (
            degrees * np.log((DEGREES + further) / (DEGREES + far))
            if turn == SCALES
            else further - far
        )
        scales, centre = self._place(above)
        frame = Frame.at(self.panel, self.proposal.sites, scales) if turn == SCALES else self.frame
        point = frame.point(centre, self.own)
        terms = self._terms(frame, point)
        gain = terms[0] - self.terms[0] + (terms[1] - self.terms[1]).sum(axis=1)
        taken = self._accept(gain + kept / 2, slot)
        if frame is not self.frame:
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
