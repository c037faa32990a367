"""The warm-up of a pooled fit, in which the proposal is learnt.

It runs in stages of growing length. During a stage the step sizes adapt. After it, the Gaussian
approximation and the standardisation are fitted anew to that stage's draws from all ensembles.
None of these draws is kept.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tbfit.inference.parallel import ParallelMap
from tbfit.inference.pooling.adaptation import (
    FIRST_HYPERPARAMETER_SD,
    first_standardisation,
    fit_standardisation,
)
from tbfit.inference.pooling.approximation import GaussianApproximation, approximate
from tbfit.inference.pooling.chains import (
    TOP_LEVEL_BLOCKS,
    Ensemble,
    Stretch,
    advance,
    diagnostics_of,
)
from tbfit.inference.pooling.crank_nicolson import Proposal, first_step_sizes
from tbfit.inference.pooling.layout import HYPERPARAMETER_BLOCKS, MEAN, SHARED, PanelPoint
from tbfit.inference.pooling.optimum import MOST_HALVINGS
from tbfit.inference.pooling.panel import Panel
from tbfit.inference.pooling.whitening import Whitening, conditional_mode
from tbfit.inference.progress import Progress
from tbfit.inference.sampling.ensembles import ENSEMBLES
from tbfit.inference.settings import Sampling


@dataclass(frozen=True)
class Stage:
    """The plan for one stage of warm-up."""

    steps: int  # for an ensemble of one or two walkers
    expansion_points: int  # of each ensemble, at which the approximation is then fitted


STAGES = (
    Stage(steps=30, expansion_points=4),
    Stage(steps=70, expansion_points=8),
    Stage(steps=250, expansion_points=16),
    Stage(steps=500, expansion_points=16),
    Stage(steps=1000, expansion_points=16),
    Stage(steps=2000, expansion_points=16),
)
# After so many stages, warm-up ends with the first that gives so many effective draws. A proposal
# that is fitted to fewer, or to walkers still on their way, can slow the whole run fivefold.
LEAST_STAGES = 3
SETTLED_ESS = 100
STEPS_PER_EFFECTIVE_DRAW = 20  # A cautious guess.
DRAWS_PER_STAGE = 60  # Of each walker.
# A new approximation is refused if the whitened draws' mean square grows by this factor.
MOST_WORSENING = 1.5
STAGES_IN_BUDGET = 10  # No stage is longer than the budget of steps divided by this.
LEAST_STEPS = 2  # Of a stage, whatever the budget.
# The grid on which a hyperparameter's sd is found. Its half width is so many sds of the draws plus
# a margin, up to a limit.
GRID_POINTS = 17
GRID_SDS = 6
GRID_MARGIN = 0.02
MOST_GRID_HALF_WIDTH = 4


@dataclass(frozen=True)
class WarmedUp:
    """What warm-up hands to sampling, with the number of steps that it took."""

    proposal: Proposal
    ensembles: list[Ensemble]
    steps: int


def warm_up(
    panel: Panel,
    optimum: PanelPoint,
    settings: Sampling,
    rng: np.random.Generator,
    parallel_map: ParallelMap,
    progress: Progress,
) -> WarmedUp:
    """Start the ensembles around `optimum`, which is repeated for each walker, and adapt."""
    proposal = Proposal(
        approximation=approximate(panel, [optimum]),
        standardisation=first_standardisation(panel.blocks, optimum.hyperparameters[0]),
        step_sizes=first_step_sizes(len(panel.regions)),
    )
    ensembles = [
        _scattered(panel, proposal.approximation, optimum, stream)
        for stream in rng.spawn(ENSEMBLES)
    ]
    steps = 0
    for number, stage in enumerate(STAGES, 1):
        progress(f"warming up, stage {number}")
        length = _length(stage, panel.walkers, settings)
        thinning = max(length // DRAWS_PER_STAGE, 1)
        kept = length // thinning
        tasks = [(proposal, ensemble, kept, thinning, True) for ensemble in ensembles]
        stretches = parallel_map(advance, tasks)
        ensembles = [stretch.ensemble for stretch in stretches]
        steps += kept * thinning
        proposal = _refitted(panel, proposal, stretches, stage, length, parallel_map)
        if number >= LEAST_STAGES and _is_settled(panel, stretches, settings):
            break
    return WarmedUp(proposal, ensembles, steps)


def _scattered(
    panel: Panel,
    approximation: GaussianApproximation,
    optimum: PanelPoint,
    rng: np.random.Generator,
) -> Ensemble:
    """Draw walkers from the approximation, and pull them in until all of them can be solved."""
    centre = optimum.flat()
    noise = panel.layout.point(rng.standard_normal(centre.shape))
    hyperparameters = optimum.hyperparameters + FIRST_HYPERPARAMETER_SD / 2 * noise.hyperparameters
    whitening = Whitening.at(panel, approximation, hyperparameters)
    drawn = whitening.restore(replace(noise, hyperparameters=hyperparameters)).flat()
    for halvings in range(MOST_HALVINGS):
        coordinates = centre + 0.5**halvings * (drawn - centre)
        if panel.can_solve(panel.layout.point(coordinates)):
            return Ensemble(coordinates, rng)
    return Ensemble(centre, rng)


def _length(stage: Stage, walkers: int, settings: Sampling) -> int:
    """Give a stage's steps. More walkers learn in fewer, but each must still leave its start."""
    shortened = round(stage.steps * math.sqrt(min(2 / walkers, 1)))
    length = max(shortened, STAGES[0].steps)
    affordable = max(settings.max_steps // STAGES_IN_BUDGET, LEAST_STEPS)
    return min(length, affordable)


def _is_settled(panel: Panel, stretches: list[Stretch], settings: Sampling) -> bool:
    top_level = panel.blocks.positions(*TOP_LEVEL_BLOCKS)
    draws = np.array([stretch.draws[..., top_level] for stretch in stretches])
    return bool(diagnostics_of(draws).ess_bulk.min() >= min(SETTLED_ESS, settings.ess))


def _refitted(
    panel: Panel,
    proposal: Proposal,
    stretches: list[Stretch],
    stage: Stage,
    length: int,
    parallel_map: ParallelMap,
) -> Proposal:
    """Fit the proposal to the draws of a stage of `length` steps."""
    approximation, whitened = _better_approximation(
        panel, proposal.approximation, stretches, stage, parallel_map
    )
    hyperparameters = whitened[:, panel.blocks.positions(*HYPERPARAMETER_BLOCKS)]
    hyperparameter_sds = _conditional_sds(panel, approximation, hyperparameters)
    steps_of_all_walkers = length * panel.walkers * ENSEMBLES
    effective_draws = min(steps_of_all_walkers / STEPS_PER_EFFECTIVE_DRAW, len(whitened))
    standardisation = fit_standardisation(
        panel.blocks, whitened, hyperparameter_sds, effective_draws
    )
    step_sizes = {
        part: np.mean([stretch.step_sizes[part] for stretch in stretches], axis=0)
        for part in proposal.step_sizes
    }
    return Proposal(approximation, standardisation, step_sizes)


def _better_approximation(
    panel: Panel,
    old: GaussianApproximation,
    stretches: list[Stretch],
    stage: Stage,
    parallel_map: ParallelMap,
) -> tuple[GaussianApproximation, np.ndarray]:
    """Fit a new approximation, and give it with the draws (draw, position) that it whitens.

    One derivative that is taken across a jump in the likelihood can spoil it. The whitened draws
    are then far from standard normal, and the old approximation is given in its place.
    """

    def whitened_by(approximation: GaussianApproximation) -> np.ndarray:
        tasks = [(approximation, stretch.draws) for stretch in stretches]
        return np.vstack(parallel_map(_whitened_draws, tasks))

    def mean_square(whitened: np.ndarray) -> float:
        return float(np.mean(whitened[:, panel.blocks.positions(SHARED, MEAN)] ** 2))

    tasks = [(stretch.draws, stage.expansion_points) for stretch in stretches]
    new = GaussianApproximation.mean_of(parallel_map(_approximation_at_draws, tasks))
    by_new = whitened_by(new)
    by_old = whitened_by(old)
    if mean_square(by_new) < MOST_WORSENING * mean_square(by_old):
        return new, by_new
    return old, by_old


def _approximation_at_draws(
    panel: Panel, draws: np.ndarray, expansion_points: int
) -> GaussianApproximation:
    """Fit the approximation at times that are spread over the last two thirds of the draws."""
    count = math.ceil(expansion_points / panel.walkers)
    times = np.linspace(len(draws) - 1, len(draws) / 3, count, endpoint=False).astype(int)
    return approximate(panel, [panel.layout.point(draws[time]) for time in times])


def _whitened_draws(
    panel: Panel, approximation: GaussianApproximation, draws: np.ndarray
) -> np.ndarray:
    """Whiten all but the first fifth of draws (time, walker, position), as (draw, position)."""
    whitened = []
    for coordinates in draws[len(draws) // 5 :]:
        point = panel.layout.point(coordinates)
        whitening = Whitening.at(panel, approximation, point.hyperparameters)
        whitened.append(whitening.whiten(point).flat())
    return np.vstack(whitened)


def _conditional_sds(
    panel: Panel, approximation: GaussianApproximation, hyperparameters: np.ndarray
) -> np.ndarray:
    """Give each hyperparameter's sd by the approximation, with the others at their means.

    It is found on a grid that is several times as wide as the draws (draw, hyperparameter).
    """
    centre = hyperparameters.mean(axis=0)
    sds_of_draws = hyperparameters.std(axis=0)
    half_widths = np.minimum(GRID_SDS * sds_of_draws + GRID_MARGIN, MOST_GRID_HALF_WIDTH)
    sds = []
    for position, half_width in enumerate(half_widths):
        offsets = np.linspace(-half_width, half_width, GRID_POINTS)
        grid = np.tile(centre, (len(offsets), 1))
        grid[:, position] += offsets
        _, log_marginal = conditional_mode(panel, approximation, grid)
        variance = np.cov(offsets, aweights=special.softmax(log_marginal), ddof=0)
        sds.append(np.sqrt(variance))
    return np.array(sds)
