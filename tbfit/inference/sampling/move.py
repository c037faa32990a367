"""The one emcee move: Crank-Nicolson proposals that leave a Student-t mixture invariant.

The transport maps a walker's unknowns z to straight coordinates x, of dimension d, where the
mixture q has ν degrees of freedom. Each walker draws a step size s. It draws a component too, by
the components' responsibilities for x. Let that have the centre μ and the scale matrix L Lᵀ, and
let δ be the squared Mahalanobis distance from μ to x. With standard normal ε, the proposal is

    x' = μ + √(1 − s²) (x − μ) + s w L ε,    where w² = (ν + δ) / χ²(ν + d).

With s = 1 it is an independent draw from q: the component is drawn by its weight, and
w² = ν / χ²(ν). Every such proposal is reversible with respect to q. So with the posterior p and the
Jacobian J = |dz/dx|, it is accepted with the probability

    min(1, p(z') g(z) / (p(z) g(z'))),    where g(z) = q(x) / J is the mixture's density of z.

This follows Grumitt, Karamanis and Seljak, "Sequential Kalman tuning of the t-preconditioned
Crank-Nicolson algorithm", with a mixture in place of their one Student-t distribution.
"""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from tbfit.inference.sampling.mixture import DEGREES_OF_FREEDOM, Mixture, one_hot
from tbfit.inference.sampling.transport import Transport

STEP_SIZES = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.04])  # s, from an independent draw to a nudge
LEAST_CHANCE = 0.02  # every step size stays in use, for walkers where the mixture fits badly
PSEUDO_ACCEPTED = 0.01  # added to each step size's successes, so that some merit is above zero
# Rare long jumps leave some walkers behind, so acceptance counts for more than distance.
ACCEPTANCE_POWER = 1.5
MERIT_POWER = 3  # the higher it is, the more the best step size is favoured


@dataclass(frozen=True)
class _Walkers:
    """The walkers in straight coordinates, with what the mixture says of them."""

    straight: np.ndarray  # (ensemble, unknown, walker)
    log_mixture_density: np.ndarray  # (ensemble, walker): log g, which includes the Jacobian
    responsibility: np.ndarray  # (ensemble, component, walker)
    squared_distance: np.ndarray  # (ensemble, component, walker)

    def updated(self, proposed: "_Walkers", accepted: np.ndarray) -> "_Walkers":
        """Take the proposed walkers where `accepted` (ensemble, walker) is true."""
        in_every_row = accepted[:, None]
        return _Walkers(
            np.where(in_every_row, proposed.straight, self.straight),
            np.where(accepted, proposed.log_mixture_density, self.log_mixture_density),
            np.where(in_every_row, proposed.responsibility, self.responsibility),
            np.where(in_every_row, proposed.squared_distance, self.squared_distance),
        )


class MixtureMove(emcee.moves.Move):
    """A Metropolis step for all walkers at once. emcee's walkers are ordered by ensemble.

    The move remembers where it left the walkers, so it serves one unbroken run only.
    """

    def __init__(
        self, transport: Transport, mixture: Mixture, chances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`chances` (ensemble, step size) says how often each of `STEP_SIZES` is used."""
        self.transport = transport
        self.mixture = mixture
        self.chances = chances
        self.rng = rng
        self._current: _Walkers | None = None
        self._times_tried = np.ones(chances.shape)
        self._times_accepted = np.zeros(chances.shape)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        """Make one step, and return emcee's new state and which walkers moved."""
        ensembles = len(self.chances)
        unknowns = state.coords.shape[1]
        if self._current is None:
            points = state.coords.reshape(ensembles, -1, unknowns).transpose(0, 2, 1)
            self._current = self._assess(*self.transport.straighten(points))
        current = self._current

        uniform = self.rng.random(current.log_mixture_density.shape)
        step_size_index = _choose(self.chances[..., None], uniform)
        straight = self._crank_nicolson(current, STEP_SIZES[step_size_index])
        points, log_jacobian = self.transport.restore(straight)
        proposed = self._assess(straight, log_jacobian)
        positions = points.transpose(0, 2, 1).reshape(-1, unknowns)
        log_density, _ = model.compute_log_prob_fn(positions)

        log_mixture_ratio = current.log_mixture_density - proposed.log_mixture_density
        with np.errstate(invalid="ignore"):
            log_ratio = log_density - state.log_prob + log_mixture_ratio.ravel()
        log_uniform = -self.rng.standard_exponential(len(log_ratio))
        accepted = log_ratio > log_uniform

        accepted_by_ensemble = accepted.reshape(ensembles, -1)
        self._current = current.updated(proposed, accepted_by_ensemble)
        self._count(step_size_index, accepted_by_ensemble)
        proposed_state = emcee.State(positions, log_prob=log_density)
        return self.update(state, proposed_state, accepted), accepted

    def better_chances(self) -> np.ndarray:
        """Return chances that favour the step sizes which have carried walkers furthest."""
        acceptance = (self._times_accepted + PSEUDO_ACCEPTED) / self._times_tried
        decorrelation = 1 - np.sqrt(1 - STEP_SIZES**2)  # by one accepted step
        merit = (acceptance**ACCEPTANCE_POWER * decorrelation) ** MERIT_POWER
        chances = merit / merit.sum(axis=1, keepdims=True) + LEAST_CHANCE
        return chances / chances.sum(axis=1, keepdims=True)

    def _crank_nicolson(self, current: _Walkers, step_size: np.ndarray) -> np.ndarray:
        """Draw x' (ensemble, unknown, walker), given each walker's step size (ensemble, walker)."""
        mixture = self.mixture
        _, components, unknowns, _ = mixture.centres.shape
        is_independent = step_size == 1

        chances = np.where(
            is_independent[:, None], mixture.weights[..., None], current.responsibility
        )
        component = _choose(chances, self.rng.random(step_size.shape))
        membership = one_hot(component, components)

        # A Student-t is a normal with a random scale w, which is drawn given the walker's position.
        squared_distance = (membership * current.squared_distance).sum(axis=1)
        sum_of_squares = DEGREES_OF_FREEDOM + np.where(is_independent, 0, squared_distance)
        degrees_of_freedom = DEGREES_OF_FREEDOM + np.where(is_independent, 0, unknowns)
        scale = np.sqrt(sum_of_squares / self.rng.chisquare(degrees_of_freedom))

        white_noise = self.rng.standard_normal(current.straight.shape)
        white_noise *= (step_size * scale)[:, None]
        noise_by_component = mixture.roots @ white_noise[:, None]
        noise = np.einsum("ekdn,ekn->edn", noise_by_component, membership)

        centre = mixture.centres[..., 0].transpose(0, 2, 1) @ membership
        contraction = np.sqrt(1 - step_size**2)[:, None]
        return centre + contraction * (current.straight - centre) + noise

    def _assess(self, straight: np.ndarray, log_jacobian: np.ndarray) -> _Walkers:
        """Evaluate the mixture at points in straight coordinates."""
        assessment = self.mixture.assess(straight)
        return _Walkers(
            straight=straight,
            log_mixture_density=assessment.log_density - log_jacobian,
            responsibility=assessment.responsibility,
            squared_distance=assessment.squared_distance,
        )

    def _count(self, step_size_index: np.ndarray, accepted: np.ndarray) -> None:
        """Count the tries and successes of each step size. Both arrays are (ensemble, walker)."""
        tried = one_hot(step_size_index, len(STEP_SIZES))
        self._times_tried += tried.sum(axis=2)
        self._times_accepted += tried.sum(axis=2, where=accepted[:, None])


def _choose(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Return the index of one option for each walker.

    `chances` is (ensemble, option, walker), and `uniform` (ensemble, walker) holds random numbers
    from 0 to 1.
    """
    boundaries = chances.cumsum(axis=1)[:, :-1]
    return np.count_nonzero(boundaries < uniform[:, None], axis=1)
