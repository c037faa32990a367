"""MCMC with emcee: four independent ensembles, run in stages until they converge.

Within a stage the proposal is frozen. A stage that comes near is run on to twice its length. It
either passes every check and is the result, or it becomes warm-up: each ensemble refits its
proposal to its own draws, and a longer stage follows.
No walker and no proposal passes between ensembles. They share only the schedule, stepping together
so that the solver gets one large batch.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import emcee
import numpy as np

from tbfit.inference import diagnostics
from tbfit.inference.sampling.mixture import fit_mixture, sharpened
from tbfit.inference.sampling.move import STEP_SIZES, MixtureMove
from tbfit.inference.sampling.transport import fit_transport
from tbfit.inference.settings import Sampling

ENSEMBLES, WALKERS = 4, 128
# Draws of each walker. With 2,000 effective ones, each crosses the posterior 4 times.
LEAST_KEPT = 8
MOST_FITTED = 48  # draws of each walker to which a proposal is fitted
WARM_UP_STAGES = 3  # at the least
MOST_COMPONENTS = 5
GOOD_ACCEPTANCE = 0.35  # from here on a longer stage gains more than a better proposal would
NEARLY = 0.9  # of the wanted ESS: from this rough estimate on, the full checks are worth their cost
HALF_WAY = 0.6  # of the wanted ESS: from this rough estimate on, twice the length should do
MARGIN = 1.25  # a stage is planned this much longer than seems needed
# The next stage is longer by at least the first factor, and at most by the second, or by the third
# once the proposal is good.
LEAST_GROWTH, MOST_GROWTH, MOST_GROWTH_WHEN_READY = 1.4, 2, 8
# The rough ESS of walkers that hardly move is still about this share of their number.
STANDSTILL = 0.6
HISTORY_WORTH = 3  # a proposal is fitted to more draws than are kept, worth this many times as much

Density = Callable[[np.ndarray], np.ndarray]  # (unknown, batch) -> (batch,)


@dataclass(frozen=True)
class Draws:
    """One chain for each ensemble. In it, each walker's draws follow one another, so that ArviZ
    sees their autocorrelation."""

    unconstrained: np.ndarray  # (unknown, chain, draw)
    rhat: np.ndarray  # for each unknown, then each derived quantity
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    converged: bool
    steps: int  # warm-up included
    thinning: int
    acceptance: float
    stuck: int  # walkers that never moved in the last stage

    @property
    def flat(self) -> np.ndarray:
        """(unknown, draw), the chains one after another."""
        return self.unconstrained.reshape(len(self.unconstrained), -1)


class Sampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: np.ndarray) -> tuple[np.ndarray, None]:
        """emcee's own looks for blobs walker by walker, which takes longer than the solver."""
        return self.log_prob_fn(np.ascontiguousarray(coords.T)), None

    random_state = None  # the move has its own generator, and copying emcee's at each step is slow


def sample(
    log_density: Density,
    start: np.ndarray,
    settings: Sampling,
    rng: np.random.Generator,
    derived: Density = lambda unconstrained: unconstrained[:0],
    review: Callable[[np.ndarray], bool] = lambda unconstrained: False,
    progress: Callable[[str], Any] = lambda text: None,
    leading: Sequence[int] = (),
) -> Draws:
    """Sample from `start` (ensemble, unknown, walker).

    `derived` gives further quantities (quantity, batch) that must converge. `review` sees draws
    after each stage, and returns True if it changed the density, which voids that stage. `leading`
    are the unknowns, such as dispersions, on which the spread of others depends.
    """
    size = start.shape[1]
    wanted = max(LEAST_KEPT, math.ceil(2 * settings.ess / (ENSEMBLES * WALKERS)))
    coords = start.transpose(0, 2, 1).reshape(-1, size)
    history, heights, independent = start, None, WALKERS / 4
    chances = np.full((ENSEMBLES, len(STEP_SIZES)), 1 / len(STEP_SIZES))
    steps, number, length = 0, 0, LEAST_KEPT
    while True:
        number += 1
        left, warm = settings.max_steps - steps, number > WARM_UP_STAGES
        last = left < 2 * length  # what remains makes one stage, not one and a useless stub
        kept = wanted if warm or last else LEAST_KEPT
        thinning = max(1, left // kept if last else math.ceil(length / kept))
        transport = fit_transport(history, leading, independent)
        straight, log_jacobian = transport.straighten(history)
        # One component is quickest. More are for posteriors that have proved hard.
        affordable = min(number - WARM_UP_STAGES - 1, 2 * independent / size**2)
        components = int(np.clip(affordable, 1, MOST_COMPONENTS))
        mixture = fit_mixture(straight, components, independent)
        if components == 1 and heights is not None:
            mixture = sharpened(mixture, straight, heights + log_jacobian, independent)
        move = MixtureMove(transport, mixture, chances, rng)
        stage = _run(log_density, coords, move, kept, thinning)
        for may_go_on in (warm and left >= 3 * stage.steps, False):
            rough = _rough_ess(stage.draws)
            progress(
                f"{steps + stage.steps} steps, about {rough:.0f} of {settings.ess} effective draws"
            )
            valid = not review(stage.draws[:, :, ::2, -1].reshape(size, -1))
            if last or (warm and valid and rough > NEARLY * settings.ess):
                found = _checked(stage, steps, derived, settings)
                if found.converged or last:
                    return found
            if not (may_go_on and valid and rough > HALF_WAY * settings.ess):
                break
            stage = stage.followed_by(_run(log_density, stage.coords, move, kept, thinning))
        steps, history, heights = steps + stage.steps, stage.history, stage.heights
        coords = _replace_stuck(stage.coords, stage.log_prob, rng)
        independent = HISTORY_WORTH * (rough - STANDSTILL * ENSEMBLES * WALKERS) / ENSEMBLES
        chances = move.better_chances()
        needed = MARGIN * settings.ess / max(rough - ENSEMBLES * WALKERS / 2, 1)
        ready = number >= WARM_UP_STAGES and stage.acceptance > GOOD_ACCEPTANCE
        most = MOST_GROWTH_WHEN_READY if ready else MOST_GROWTH
        length = math.ceil(kept * thinning * np.clip(needed, LEAST_GROWTH, most))


@dataclass(frozen=True)
class _Stage:
    coords: np.ndarray  # (walker, unknown), at its end
    log_prob: np.ndarray
    history: np.ndarray  # (ensemble, unknown, point), for the next proposal
    heights: np.ndarray  # (ensemble, point): the log density there
    draws: np.ndarray  # (unknown, ensemble, walker, time), to keep
    moves: np.ndarray  # of each walker
    steps: int

    @property
    def acceptance(self) -> float:
        return float(self.moves.mean() / self.steps)

    def followed_by(self, later: "_Stage") -> "_Stage":
        """Both as one, with every second draw."""
        return replace(
            later,
            history=np.concatenate([self.history, later.history], axis=2)[..., ::2],
            heights=np.concatenate([self.heights, later.heights], axis=1)[..., ::2],
            draws=np.concatenate([self.draws, later.draws], axis=3)[..., 1::2],
            moves=self.moves + later.moves,
            steps=self.steps + later.steps,
        )


def _run(
    log_density: Density, coords: np.ndarray, move: MixtureMove, kept: int, thinning: int
) -> _Stage:
    count, size = coords.shape
    sampler = Sampler(count, size, log_density, moves=move, vectorize=True)
    state = emcee.State(coords)
    length, history, result, moves = kept * thinning, [], [], np.zeros(count)
    before = coords[:, 0].copy()
    chain = sampler.sample(state, iterations=length, store=False, skip_initial_state_check=True)
    for step, state in enumerate(chain, 1):
        moves += state.coords[:, 0] != before
        before = state.coords[:, 0].copy()
        if step % thinning == 0:
            result.append(state.coords.copy())
        if 4 * step > length and step % max(2, length // MOST_FITTED) == 0:
            history.append(np.column_stack([state.coords, state.log_prob]))
    points = np.reshape(history, (-1, ENSEMBLES, WALKERS, size + 1)).transpose(1, 3, 2, 0)
    points = points.reshape(ENSEMBLES, size + 1, -1)
    draws = np.reshape(result, (kept, ENSEMBLES, WALKERS, size)).transpose(3, 1, 2, 0).copy()
    return _Stage(state.coords, state.log_prob, points[:, :-1], points[:, -1], draws, moves, length)


def _checked(stage: _Stage, earlier_steps: int, derived: Density, settings: Sampling) -> Draws:
    rhat, bulk, tail = diagnose(stage.draws, derived)
    return Draws(
        unconstrained=stage.draws.reshape(len(stage.draws), ENSEMBLES, -1),
        rhat=rhat,
        ess_bulk=bulk,
        ess_tail=tail,
        converged=bool(rhat.max() <= settings.rhat and min(*bulk, *tail) >= settings.ess),
        steps=earlier_steps + stage.steps,
        thinning=stage.steps // stage.draws.shape[3],
        acceptance=stage.acceptance,
        stuck=int((stage.moves == 0).sum()),
    )


def _rough_ess(draws: np.ndarray) -> float:
    """From how much the walkers' means differ: far cheaper than ArviZ, and enough to plan by."""
    flat = draws.reshape(len(draws), ENSEMBLES * WALKERS, -1)
    low, high = np.quantile(flat[:, :, -1], diagnostics.TAILS, axis=1)[..., None, None]
    checked = np.concatenate([flat, flat < low, flat > high])
    ratio = (checked.var(axis=(1, 2)) + 1e-300) / (checked.mean(axis=2).var(axis=1) + 1e-300)
    return float(ENSEMBLES * WALKERS * ratio.min())


def diagnose(draws: np.ndarray, derived: Density) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R-hat, bulk and tail ESS of draws (unknown, ensemble, walker, time) and what is derived."""
    extra = derived(draws.reshape(len(draws), -1))
    draws = np.concatenate([draws, extra.reshape(-1, *draws.shape[1:])])
    by_walker = draws.reshape(len(draws), ENSEMBLES, -1)
    # Split by walker, R-hat cannot see an ensemble that is still drifting; split by time, it can.
    by_time = draws.swapaxes(2, 3).reshape(by_walker.shape)
    varies = np.ptp(by_walker, axis=(1, 2)) > 1e-9 * np.abs(by_walker).max(axis=(1, 2))
    varies[: len(draws) - len(extra)] = True
    rhat, ess = np.ones(len(draws)), np.full((2, len(draws)), float(by_walker[0].size))
    rhat[varies] = np.maximum(
        diagnostics.rhat(by_walker[varies]), diagnostics.rhat(by_time[varies], "split")
    )
    ess[:, varies] = (
        diagnostics.ess_bulk(by_walker[varies]),
        diagnostics.ess_tail(by_walker[varies]),
    )
    bulk, tail = np.nan_to_num(ess)
    return rhat, bulk, tail


def _replace_stuck(
    coords: np.ndarray, log_prob: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """In warm-up only: walkers far below the rest of their ensemble join a random good one."""
    heights = log_prob.reshape(ENSEMBLES, WALKERS)
    # A log-density in d dimensions has a standard deviation near the root of d / 2.
    floor = (
        np.quantile(heights, 0.75, axis=1, method="lower") - 6 - 5 * np.sqrt(coords.shape[1] / 2)
    )
    source = np.arange(len(coords)).reshape(ENSEMBLES, WALKERS)
    for walkers, lost in zip(source, ~(heights >= floor[:, None]), strict=True):
        walkers[lost] = rng.choice(walkers[~lost], lost.sum())
    return coords[source.ravel()]
