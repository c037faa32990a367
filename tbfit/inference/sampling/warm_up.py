"""What is done between two stages: the proposal is refitted, and stuck walkers are replaced."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.inference.sampling.mixture import fit_mixture, sharpened
from tbfit.inference.sampling.move import STEP_SIZES, MixtureMove
from tbfit.inference.sampling.schedule import WARM_UP_STAGES
from tbfit.inference.sampling.stage import ENSEMBLES, WALKERS, Stage
from tbfit.inference.sampling.transport import fit_transport

MOST_COMPONENTS = 5
START_ESS = WALKERS / 4  # what an ensemble's starting points are taken to be worth
STANDSTILL = 0.6  # walkers that hardly move still give a rough ESS of this share of their number
TRAINING_WORTH = 3  # the training points outnumber the kept draws, and are worth this many times
# A walker is stuck if its log density is below its ensemble's upper quartile by this margin plus so
# many standard deviations of the log density.
STUCK_MARGIN = 6
STUCK_SDS = 5


@dataclass(frozen=True)
class Tuning:
    """What each ensemble has learned so far, from which it fits its next proposal."""

    points: np.ndarray  # (ensemble, unknown, point)
    log_density: np.ndarray | None  # (ensemble, point); it is not known for the starting points
    ess: float  # about how many independent points each ensemble's points are worth
    step_size_chances: np.ndarray  # (ensemble, step size)

    @classmethod
    def from_start(cls, start: np.ndarray) -> "Tuning":
        """Begin from the starting points (ensemble, unknown, walker)."""
        equal_chances = np.full((ENSEMBLES, len(STEP_SIZES)), 1 / len(STEP_SIZES))
        return cls(start, None, START_ESS, equal_chances)

    @classmethod
    def from_stage(cls, stage: Stage, move: MixtureMove) -> "Tuning":
        """Learn from a stage that was run with `move`."""
        ess_gained = stage.rough_ess - STANDSTILL * ENSEMBLES * WALKERS
        return cls(
            points=stage.training_points,
            log_density=stage.training_log_density,
            ess=TRAINING_WORTH * ess_gained / ENSEMBLES,
            step_size_chances=move.better_chances(),
        )

    def fit_move(
        self, stage_number: int, leading: Sequence[int], rng: np.random.Generator
    ) -> MixtureMove:
        """Fit a transport to the points, and then a mixture to the straightened points."""
        transport = fit_transport(self.points, leading, self.ess)
        straight, log_jacobian = transport.straighten(self.points)
        components = self._components(stage_number)
        mixture = fit_mixture(straight, components, self.ess)
        if components == 1 and self.log_density is not None:
            straight_log_density = self.log_density + log_jacobian
            mixture = sharpened(mixture, straight, straight_log_density, self.ess)
        return MixtureMove(transport, mixture, self.step_size_chances, rng)

    def _components(self, stage_number: int) -> int:
        """Choose how many components the mixture has.

        One is quickest, so more are allowed only as stages fail after the warm-up. Each needs
        about as many independent points as its scale matrix has free entries.
        """
        failed_stages = stage_number - 1 - WARM_UP_STAGES
        unknowns = self.points.shape[1]
        supported_by_points = 2 * self.ess / unknowns**2
        return int(np.clip(min(failed_stages, supported_by_points), 1, MOST_COMPONENTS))


def replace_stuck_walkers(
    positions: np.ndarray, log_density: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Move each walker that lies far below the rest of its ensemble onto a random one of those.

    This does not leave the posterior invariant, so it is done only between stages. `positions` is
    (walker, unknown) and `log_density` is (walker,), both ordered by ensemble.
    """
    unknowns = positions.shape[1]
    log_density_sd = np.sqrt(unknowns / 2)  # exact for a normal distribution
    replaced = positions.copy()
    for walkers in np.arange(len(positions)).reshape(ENSEMBLES, WALKERS):
        upper_quartile = np.quantile(log_density[walkers], 0.75, method="lower")
        floor = upper_quartile - STUCK_MARGIN - STUCK_SDS * log_density_sd
        is_sound = log_density[walkers] >= floor
        stuck = walkers[~is_sound]
        donors = rng.choice(walkers[is_sound], len(stuck))
        replaced[stuck] = positions[donors]
    return replaced
