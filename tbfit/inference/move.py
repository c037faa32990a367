"""The one emcee move that tbfit uses."""

from typing import Any

import emcee
import numpy as np

from tbfit.inference.bend import Bend
from tbfit.inference.mixture import FREEDOM, Mixture

# How much of a proposal is fresh: all of it, which is an independence proposal, down to a nudge.
STRIDES = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.04])
LEAST_CHANCE = 0.02  # every stride stays in use, for walkers where the mixture fits badly


class MixtureMove(emcee.moves.Move):
    """Crank-Nicolson proposals that leave a Student-t mixture, in bent coordinates, invariant.

    After Grumitt, Karamanis and Seljak, "Sequential Kalman tuning of the t-preconditioned
    Crank-Nicolson algorithm", with a component drawn for each walker. Whatever the stride, the
    Metropolis ratio is that of posterior to mixture. Walkers are ordered by ensemble.
    """

    def __init__(
        self, bend: Bend, mixture: Mixture, chances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`chances` is (ensemble, stride)."""
        self.bend, self.mixture, self.chances, self.rng = bend, mixture, chances, rng
        self._tried, self._taken = np.ones(chances.size), np.zeros(chances.size)
        self._here: tuple[np.ndarray, ...] = ()

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        mixture, rng = self.mixture, self.rng
        ensembles, components, size, _ = mixture.centres.shape
        if not self._here:
            bent = state.coords.reshape(ensembles, -1, size).transpose(0, 2, 1)
            self._here = self._assess(*self.bend.straighten(bent))
        points, density, belonging, distance = self._here
        shape = (ensembles, points.shape[2])

        choice = _pick(self.chances[..., None], rng.random(shape))
        stride, afresh = STRIDES[choice], (choice == 0)[:, None]
        odds = np.where(afresh, mixture.weights[..., None], belonging)
        component = _pick(odds, rng.random(shape))
        chosen = (component[:, None] == np.c_[:components]).astype(float)
        far = np.where(choice == 0, 0, (chosen * distance).sum(axis=1))
        scale = np.sqrt((FREEDOM + far) / rng.chisquare(FREEDOM + size * (choice > 0)))
        shock = rng.standard_normal(points.shape) * (stride * scale)[:, None]
        centre = mixture.centres[..., 0].transpose(0, 2, 1) @ chosen
        proposed = centre + np.sqrt(1 - stride**2)[:, None] * (points - centre)
        proposed += np.einsum("ekdn,ekn->edn", mixture.roots @ shock[:, None], chosen)

        bent, log_jacobian = self.bend.restore(proposed)
        there = self._assess(proposed, log_jacobian)
        coords = bent.transpose(0, 2, 1).reshape(-1, size)
        log_prob, _ = model.compute_log_prob_fn(coords)
        with np.errstate(invalid="ignore"):
            odds = log_prob - state.log_prob + (density - there[1]).ravel()
        accepted = odds > -rng.standard_exponential(len(odds))
        taken = accepted.reshape(ensembles, 1, -1)
        self._here = tuple(np.where(taken, *pair) for pair in zip(there, self._here, strict=True))
        slot = (choice + len(STRIDES) * np.c_[:ensembles]).ravel()
        self._tried += np.bincount(slot, minlength=self.chances.size)
        self._taken += np.bincount(slot, accepted, minlength=self.chances.size)
        return self.update(state, emcee.State(coords, log_prob=log_prob), accepted), accepted

    def _assess(self, points: np.ndarray, log_jacobian: np.ndarray) -> tuple[np.ndarray, ...]:
        density, belonging, distance = self.mixture.assess(points)
        return points, (density - log_jacobian)[:, None], belonging, distance

    def better_chances(self) -> np.ndarray:
        """Chances that favour the strides which have carried walkers furthest."""
        acceptance = ((self._taken + 0.01) / self._tried).reshape(self.chances.shape)
        # Rare long jumps leave some walkers behind, so acceptance counts for more than distance.
        merit = (acceptance**1.5 * (1 - np.sqrt(1 - STRIDES**2))) ** 3
        chances = merit / merit.sum(axis=1, keepdims=True) + LEAST_CHANCE
        return chances / chances.sum(axis=1, keepdims=True)


def _pick(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """(ensemble, option, walker) chances -> the option of each walker."""
    return (chances.cumsum(axis=1)[:, :-1] < uniform[:, None]).sum(axis=1)
