"""MCMC for a panel: a warm-up that learns the proposal, and then the draws.

After warm-up the proposal is frozen, so that four ensembles are Markov chains with the exact
posterior as their target. They grow until every unknown has

    R-hat <= settings.rhat,   bulk ESS >= settings.ess,   tail ESS >= settings.ess,

or until the budget of steps is spent. As they grow they are thinned, to bound their memory.
"""

import math

import numpy as np

from tbfit.inference.parallel import ParallelMap, one_thread, workers
from tbfit.inference.pooling.chains import TOP_LEVEL_BLOCKS, advance, by_parameter, diagnostics_of
from tbfit.inference.pooling.optimum import PooledOptimum
from tbfit.inference.pooling.panel import Panel
from tbfit.inference.pooling.warm_up import WarmedUp, warm_up
from tbfit.inference.progress import Progress, silent
from tbfit.inference.sampling.convergence import Diagnostics
from tbfit.inference.sampling.ensembles import ENSEMBLES, Draws
from tbfit.inference.settings import Sampling

LEAST_KEPT = 8  # Draws of each walker.
# Between two checks, the chains grow by a share of their length that lies between these.
LEAST_GROWTH = 0.12
MOST_GROWTH = 3
DIAGNOSED_AT_ONCE = 256  # Unknowns.


@one_thread
def sample_panel(
    panel: Panel,
    optimum: PooledOptimum,
    settings: Sampling,
    rng: np.random.Generator,
    threads: int = 1,
    progress: Progress = silent,
) -> tuple[Panel, Draws]:
    """Draw from a panel's posterior.

    Returns:
        The panel with the solver's step that was used, and draws in the order of `panel.blocks`.
    """
    start = panel.layout.point(np.tile(optimum.unconstrained, (panel.walkers, 1)))
    panel = panel.around(start)
    with workers(panel, threads) as parallel_map:
        warmed_up = warm_up(panel, start, settings, rng, parallel_map, progress)
    panel = panel.around(panel.layout.point(warmed_up.ensembles[0].coordinates))
    with workers(panel, threads) as parallel_map:
        return panel, _sample_until_converged(panel, warmed_up, settings, parallel_map, progress)


def _sample_until_converged(
    panel: Panel,
    warmed_up: WarmedUp,
    settings: Sampling,
    parallel_map: ParallelMap,
    progress: Progress,
) -> Draws:
    # Each walker hands in so many draws, which makes twice the wanted effective sample size.
    wanted = max(math.ceil(2 * settings.ess / (ENSEMBLES * panel.walkers)), LEAST_KEPT)
    top_level = panel.blocks.positions(*TOP_LEVEL_BLOCKS)
    ensembles = warmed_up.ensembles
    steps = warmed_up.steps
    history = np.empty((ENSEMBLES, 0, panel.walkers, len(panel.blocks)), np.float32)
    thinning = 1
    more = wanted  # the draws that each walker is to add next
    while True:
        affordable = (settings.max_steps - steps) // thinning
        least_more = max(LEAST_KEPT - history.shape[1], 1)
        more = max(min(more, affordable), least_more)
        tasks = [(warmed_up.proposal, ensemble, more, thinning, False) for ensemble in ensembles]
        stretches = parallel_map(advance, tasks)
        ensembles = [stretch.ensemble for stretch in stretches]
        steps += more * thinning
        history = np.concatenate([history, [stretch.draws for stretch in stretches]], axis=1)
        draws = _evenly_spaced(history, wanted)

        # The top level mixes slowest, so the many region effects are checked only once it passes.
        is_budget_spent = steps + thinning > settings.max_steps
        diagnostics = _diagnose_in_parallel(draws[..., top_level], parallel_map)
        if is_budget_spent or diagnostics.meet(settings):
            diagnostics = _diagnose_in_parallel(draws, parallel_map)
            if is_budget_spent or diagnostics.meet(settings):
                break

        progress(f"{steps} steps, {diagnostics.least_ess:.0f} of {settings.ess} effective draws")
        more = math.ceil(history.shape[1] * _growth(diagnostics, settings))
        while history.shape[1] + more > 2 * wanted and history.shape[1] > LEAST_KEPT:
            history = _every_second_draw(history)
            thinning *= 2
            more = math.ceil(more / 2)

    return Draws(
        unconstrained=by_parameter(draws).reshape(len(panel.blocks), ENSEMBLES, -1),
        rhat=diagnostics.rhat,
        ess_bulk=diagnostics.ess_bulk,
        ess_tail=diagnostics.ess_tail,
        converged=diagnostics.meet(settings),
        steps=steps,
        thinning=thinning * history.shape[1] // draws.shape[1],
        acceptance=float(np.mean([stretch.acceptance for stretch in stretches])),
        stuck=0,
    )


def _growth(diagnostics: Diagnostics, settings: Sampling) -> float:
    """Say by what share of their length the chains should grow before the next check.

    The least of many estimates is too low, so they grow by less than it seems to ask for.
    """
    shortfall = settings.ess / max(diagnostics.least_ess, 1)
    return float(np.clip(math.sqrt(shortfall) - 1, LEAST_GROWTH, MOST_GROWTH))


def _evenly_spaced(history: np.ndarray, most: int) -> np.ndarray:
    """Keep at most so many times of draws (ensemble, time, walker, position)."""
    length = history.shape[1]
    times = np.linspace(0, length - 1, min(most, length)).round().astype(int)
    return history[:, times]


def _every_second_draw(history: np.ndarray) -> np.ndarray:
    """Keep every second time of draws (ensemble, time, walker, position), up to the last."""
    first = (history.shape[1] - 1) % 2
    return history[:, first::2]


def _diagnose_in_parallel(draws: np.ndarray, parallel_map: ParallelMap) -> Diagnostics:
    """Diagnose draws (ensemble, time, walker, parameter), some parameters at a time."""
    batch_count = math.ceil(draws.shape[-1] / DIAGNOSED_AT_ONCE)
    tasks = [(batch,) for batch in np.array_split(draws, batch_count, axis=-1)]
    batches = parallel_map(_diagnose_batch, tasks)
    return Diagnostics(
        rhat=np.concatenate([batch.rhat for batch in batches]),
        ess_bulk=np.concatenate([batch.ess_bulk for batch in batches]),
        ess_tail=np.concatenate([batch.ess_tail for batch in batches]),
    )


def _diagnose_batch(_: Panel, draws: np.ndarray) -> Diagnostics:
    return diagnostics_of(draws)
