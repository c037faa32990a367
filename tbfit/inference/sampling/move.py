"""The one emcee move that tbfit uses."""

from typing import Any

import emcee
import numpy as np

from tbfit.inference.sampling.mixture import DEGREES_OF_FREEDOM, Mixture
from tbfit.inference.sampling.transport import Transport

# How much of a proposal is fresh: all of it, which is an independence proposal, down to a nudge.
STEP_SIZES = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.04])
LEAST_CHANCE = 0.02  # every step size stays in use, for walkers where the mixture fits badly


class MixtureMove(emcee.moves.Move):
    """Crank-Nicolson proposals that leave a Student-t mixture, after a transport, invariant.

    After Grumitt, Karamanis and Seljak, "Sequential Kalman tuning of the t-preconditioned
    Crank-Nicolson algorithm", with a component drawn for each walker. At any step size, the
    Metropolis ratio is that of posterior to mixture. Walkers are ordered by ensemble.
    """

    def __init__(
        self, transport: Transport, mixture: Mixture, chances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`chances` is (ensemble, step size)."""
        self.transport, self.mixture, self.chances, self.rng = transport, mixture, chances, rng
        self._tried, self._taken = np.ones(chances.size), np.zeros(chances.size)
        self._here: tuple[np.ndarray, ...] = ()

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        mixture, rng = self.mixture, self.rng
        ensembles, components, size, _ = mixture.centres.shape
        if not self._here:
            walkers = state.coords.reshape(ensembles, -1, size).transpose(0, 2, 1)
            self._here = self._assess(*self.transport.straighten(walkers))
        points, density, responsibility, distance = self._here
        shape = (ensembles, points.shape[2])

        choice = _pick(self.chances[..., None], rng.random(shape))
        step_size, afresh = STEP_SIZES[choice], (choice == 0)[:, None]
        chances = np.where(afresh, mixture.weights[..., None], responsibility)
        component = _pick(chances, rng.random(shape))
        chosen = (component[:, None] == np.c_[:components]).astype(float)
        far = np.where(choice == 0, 0, (chosen * distance).sum(axis=1))
        scale = np.sqrt(
            (DEGREES_OF_FREEDOM + far) / rng.chisquare(DEGREES_OF_FREEDOM + size * (choice > 0))
        )
        shock = rng.standard_normal(points.shape) * (step_size * scale)[:, None]
        centre = mixture.centres[..., 0].transpose(0, 2, 1) @ chosen
        proposed = centre + np.sqrt(1 - step_size**2)[:, None] * (points - centre)
        proposed += np.einsum("ekdn,ekn->edn", mixture.roots @ shock[:, None], chosen)

        restored, log_jacobian = self.transport.restore(proposed)
        there = self._assess(proposed, log_jacobian)
        coords = restored.transpose(0, 2, 1).reshape(-1, size)
        log_prob, _ = model.compute_log_prob_fn(coords)
        with np.errstate(invalid="ignore"):
            log_ratio = log_prob - state.log_prob + (density - there[1]).ravel()
        accepted = log_ratio > -rng.standard_exponential(len(log_ratio))
        taken = accepted.reshape(ensembles, 1, -1)
        self._here = tuple(np.where(taken, *pair) for pair in zip(there, self._here, strict=True))
        slot = (choice + len(STEP_SIZES) * np.c_[:ensembles]).ravel()
        self._tried += np.bincount(slot, minlength=self.chances.size)
        self._taken += np.bincount(slot, accepted, minlength=self.chances.size)
        return self.update(state, emcee.State(coords, log_prob=log_prob), accepted), accepted

    def _assess(self, points: np.ndarray, log_jacobian: np.ndarray) -> tuple[np.ndarray, ...]:
        density, responsibility, distance = self.mixture.assess(points)
        return points, (density - log_jacobian)[:, None], responsibility, distance

    def better_chances(self) -> np.ndarray:
        """Chances that favour the step sizes which have carried walkers furthest."""
        acceptance = ((self._taken + 0.01) / self._tried).reshape(self.chances.shape)
        # Rare long jumps leave some walkers behind, so acceptance counts for more than distance.
        merit = (acceptance**1.5 * (1 - np.sqrt(1 - STEP_SIZES**2))) ** 3
        chances = merit / merit.sum(axis=1, keepdims=True) + LEAST_CHANCE
        return chances / chances.sum(axis=1, keepdims=True)


def _pick(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """(ensemble, option, walker) chances -> the option of each walker."""
    return (chances.cumsum(axis=1)[:, :-1] < uniform[:, None]).sum(axis=1)
