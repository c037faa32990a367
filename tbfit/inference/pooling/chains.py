"""Running one ensemble of a pooled fit for a while, and diagnosing the draws of all ensembles."""

from dataclasses import dataclass

import emcee
import numpy as np

from tbfit.inference.pooling.crank_nicolson import CrankNicolsonMove, Proposal, StepSizes
from tbfit.inference.pooling.layout import GLOBAL_BLOCKS, HYPERPARAMETER_BLOCKS
from tbfit.inference.pooling.panel import Panel
from tbfit.inference.sampling.convergence import Diagnostics, diagnose
from tbfit.inference.sampling.stage import Sampler

TOP_LEVEL_BLOCKS = (*HYPERPARAMETER_BLOCKS, *GLOBAL_BLOCKS)


@dataclass(frozen=True)
class Ensemble:
    """Where an ensemble's walkers stand. Each ensemble has its own random numbers."""

    coordinates: np.ndarray  # (walker, position)
    rng: np.random.Generator


@dataclass(frozen=True)
class Stretch:
    """What a number of steps of one ensemble gave."""

    ensemble: Ensemble  # as it stands after them
    draws: np.ndarray  # (time, walker, position), in single precision to save memory
    step_sizes: StepSizes
    acceptance: float  # of the updates of the hyperparameters and the global parameters


def advance(
    panel: Panel, proposal: Proposal, ensemble: Ensemble, kept: int, thinning: int, adapt: bool
) -> Stretch:
    """Take `kept * thinning` steps, and keep the walkers' places after every `thinning` of them."""
    walkers, size = ensemble.coordinates.shape
    start = panel.layout.point(ensemble.coordinates)
    move = CrankNicolsonMove(panel, proposal, start, ensemble.rng, adapt)
    sampler = Sampler(walkers, size, None, moves=move, vectorize=True)
    states = sampler.sample(
        emcee.State(ensemble.coordinates, log_prob=np.zeros(walkers)),
        iterations=kept,
        thin_by=thinning,
        store=False,
        skip_initial_state_check=True,
    )
    draws = np.empty((kept, walkers, size), np.float32)
    for time, state in enumerate(states):
        draws[time] = state.coords
    return Stretch(
        ensemble=Ensemble(move.point.flat(), ensemble.rng),
        draws=draws,
        step_sizes=move.step_sizes,
        acceptance=float(np.mean(move.top_level_acceptances)),
    )


def by_parameter(draws: np.ndarray) -> np.ndarray:
    """Turn (ensemble, time, walker, parameter) into (parameter, ensemble, walker, time)."""
    return draws.transpose(3, 0, 2, 1)


def diagnostics_of(draws: np.ndarray) -> Diagnostics:
    """Diagnose draws (ensemble, time, walker, parameter)."""
    return diagnose(by_parameter(draws).astype(float))
