"""MCMC with emcee: four independent ensembles, run in stages until they converge.

1. Each ensemble fits a proposal to its own earlier draws. It is frozen for the whole stage.
2. The stage is run. If it comes near the wanted effective sample size (ESS), it is run on to
   twice its length.
3. If the stage passes every check, or the budget of steps is spent, it is the result.
4. Otherwise it becomes warm-up: stuck walkers are replaced, and a longer stage follows.

No walker and no proposal passes between ensembles. They step together only so that the solver gets
one large batch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.inference.progress import Progress, silent
from tbfit.inference.sampling.convergence import Diagnostics, diagnose, nothing_derived
from tbfit.inference.sampling.schedule import StagePlan, first_plan, next_plan
from tbfit.inference.sampling.stage import ENSEMBLES, WALKERS, Density, Stage, run_stage
from tbfit.inference.sampling.warm_up import Tuning, replace_stuck_walkers
from tbfit.inference.settings import Sampling

__all__ = ["ENSEMBLES", "WALKERS", "Draws", "sample"]

# These are shares of the wanted ESS, against which a stage's rough ESS is held.
WORTH_CHECKING = 0.9  # from here on, the full checks are worth their cost
WORTH_DOUBLING = 0.6  # from here on, twice the length should be enough


@dataclass(frozen=True)
class Draws:
    """The result of sampling, with one chain for each ensemble.

    Within a chain, each walker's draws follow one another, so that ArviZ sees their
    autocorrelation.
    """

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
        """The draws as (unknown, draw), with the chains one after another."""
        return self.unconstrained.reshape(len(self.unconstrained), -1)

    @property
    def least_ess(self) -> float:
        """The least bulk or tail ESS of any quantity."""
        return Diagnostics(self.rhat, self.ess_bulk, self.ess_tail).least_ess


def sample(
    log_density: Density,
    start: np.ndarray,
    settings: Sampling,
    rng: np.random.Generator,
    derived: Density = nothing_derived,
    review: Callable[[np.ndarray], bool] = lambda unconstrained: False,
    progress: Progress = silent,
    leading: Sequence[int] = (),
) -> Draws:
    """Draw from a density until the draws have converged or the budget of steps is spent.

    Args:
        log_density: Maps points (unknown, batch) to their log densities (batch,).
        start: The walkers' first positions, (ensemble, unknown, walker).
        derived: Maps points to further quantities (quantity, batch) that must converge too.
        review: Is shown points (unknown, batch) after each stage. It returns True if it has
            changed the density, which makes that stage void.
        progress: Is told how far sampling has come after each stage.
        leading: The indices of unknowns, such as dispersions, that set the spread of others.
    """
    checks = _Checks(settings, derived, review, progress)
    positions = start.transpose(0, 2, 1).reshape(ENSEMBLES * WALKERS, -1)
    tuning = Tuning.from_start(start)
    plan = first_plan(settings)
    while True:
        move = tuning.fit_move(plan.number, leading, rng)

        stage = run_stage(log_density, positions, move, plan.kept, plan.thinning)
        outcome = checks.judge(stage, plan)
        if outcome.worth_doubling:
            second_half = run_stage(log_density, stage.positions, move, plan.kept, plan.thinning)
            stage = stage.followed_by(second_half)
            outcome = checks.judge(stage, plan)

        if outcome.result is not None:
            return outcome.result

        positions = replace_stuck_walkers(stage.positions, stage.log_density, rng)
        tuning = Tuning.from_stage(stage, move)
        plan = next_plan(plan, stage, settings)


@dataclass(frozen=True)
class _Outcome:
    """What is to follow a stage. By default it becomes warm-up."""

    result: Draws | None = None
    worth_doubling: bool = False


@dataclass(frozen=True)
class _Checks:
    """The checks that follow each stage. The fields are the arguments of `sample`."""

    settings: Sampling
    derived: Density
    review: Callable[[np.ndarray], bool]
    progress: Progress

    def judge(self, stage: Stage, plan: StagePlan) -> _Outcome:
        """Decide whether a stage is the result, is worth doubling, or becomes warm-up."""
        wanted_ess = self.settings.ess
        steps = plan.steps_before + stage.steps
        _report(self.progress, steps, stage.rough_ess, wanted_ess)

        every_second_walker = stage.draws[:, :, ::2, -1].reshape(len(stage.draws), -1)
        is_void = self.review(every_second_walker)
        if plan.is_last:
            return _Outcome(result=self._diagnosed(stage, steps))
        if plan.is_warm_up or is_void:
            return _Outcome()

        if stage.rough_ess > WORTH_CHECKING * wanted_ess:
            draws = self._diagnosed(stage, steps)
            if draws.converged:
                return _Outcome(result=draws)
        is_near = stage.rough_ess > WORTH_DOUBLING * wanted_ess
        return _Outcome(worth_doubling=is_near and plan.can_be_doubled)

    def _diagnosed(self, stage: Stage, steps: int) -> Draws:
        """Return a stage's draws with their diagnostics. `steps` includes the warm-up."""
        diagnostics = diagnose(stage.draws, self.derived)
        return Draws(
            unconstrained=stage.draws.reshape(len(stage.draws), ENSEMBLES, -1),
            rhat=diagnostics.rhat,
            ess_bulk=diagnostics.ess_bulk,
            ess_tail=diagnostics.ess_tail,
            converged=diagnostics.meet(self.settings),
            steps=steps,
            thinning=stage.thinning,
            acceptance=stage.acceptance,
            stuck=int(np.count_nonzero(stage.times_moved == 0)),
        )


def _report(progress: Progress, steps: int, ess: float, wanted_ess: int) -> None:
    """Tell the user how far sampling has come.

    The call must be to the bare name `progress`, or its words would count in the fingerprint of
    `pipeline/versions.py`.
    """
    progress(f"{steps} steps, about {ess:.0f} of {wanted_ess} effective draws")
