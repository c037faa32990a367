"""Finding a contestant's loosest set-up that is accurate enough, and timing it."""

import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from benchmarks.peers.tasks import TOLERANCE, Sampling, largest_error

Setting = TypeVar("Setting")
TOLERANCES = 10 ** -np.arange(3, 12, 0.25)
STEPS = (*range(1, 17), 18, 20, 24, 28, 32, 48, 64)  # a year
ROUNDS, ROUND_SECONDS = 10, 0.2  # long enough for one call of the slowest, so all rounds are alike
DENSITY_GAP = 0.01  # a hundred counts, each within the tolerance, move a log-density less than this


class Disagreement(Exception):
    """The contestants are not solving the same problem, so their speeds cannot be compared."""


def loosest(
    settings: Iterable[Setting],
    counts: Callable[[Setting], Any],
    reference: np.ndarray,
    tolerance: float = TOLERANCE,
) -> tuple[Setting, float]:
    """The first of `settings` at which `counts` are within the tolerance, and their error."""
    for setting in settings:
        if (error := largest_error(counts(setting), reference)) <= tolerance:
            return setting, error
    raise Disagreement(f"the error is still {error:.1e} at the finest setting, {setting}")


def density_gap(log_density: Any, task: Sampling) -> float:
    gap = float(np.abs(np.asarray(log_density) - task.log_density).max())
    if not gap <= DENSITY_GAP * task.tolerance / TOLERANCE:
        raise Disagreement(f"the log-density differs from tbfit's by {gap:.2g}")
    return gap


def seconds_for(work: Callable[[], Any]) -> float:
    """Processor time for one call, in the best of several rounds, after a call that compiles."""
    work()
    best = np.inf
    for _ in range(ROUNDS):
        calls, began = 0, time.process_time()
        while (spent := time.process_time() - began) < ROUND_SECONDS:
            work()
            calls += 1
        best = min(best, spent / calls)
    return best
