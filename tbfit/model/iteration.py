"""Compiled steps of the searches for a starting state. The last axis is always the batch."""

import numpy as np

from tbfit.model.cache import inlined, kernel

SHRINK = 0.02  # a Newton step leaves at least this much of a quantity that must stay positive
HOPELESS = 1e8  # after several such steps it still heads far below zero: there is no positive root


@inlined
def _solve(system: np.ndarray, scratch: np.ndarray) -> None:
    """Gaussian elimination on (n, n + 1, batch), pivoting in each lane. Leaves x in column n."""
    size, _, batch = system.shape
    for k in range(size):
        for i in range(k + 1, size):
            top, low, swaps, filled = system[k, k], system[i, k], 0, 0
            for lane in range(batch):
                # Swapping only for a much larger pivot is stable enough, and rarely needed.
                scratch[lane] = abs(low[lane]) - 100 * abs(top[lane])
                swaps += scratch[lane] > 0
                filled += low[lane] != 0
            for j in range(k, size + 1 if swaps else k):
                above, below = system[k, j], system[i, j]
                for lane in range(batch):
                    a, b = above[lane], below[lane]
                    above[lane] = b if scratch[lane] > 0 else a
                    below[lane] = a if scratch[lane] > 0 else b
            for j in range(k, size + 1 if filled else k):
                above, below = system[k, j], system[i, j]
                if j == k:
                    for lane in range(batch):
                        scratch[lane] = below[lane] / above[lane] if below[lane] != 0 else 0.0
                for lane in range(batch):
                    below[lane] -= scratch[lane] * above[lane]
    for i in range(size - 1, -1, -1):
        x = system[i, size]
        for j in range(i + 1, size):
            factor, known = system[i, j], system[j, size]
            for lane in range(batch):
                x[lane] -= factor[lane] * known[lane]
        pivot = system[i, i]
        for lane in range(batch):
            x[lane] /= pivot[lane]


@kernel("void(f8[:,:,::1], f8[:,::1], i8, f8[::1])")
def newton_step(system: np.ndarray, given: np.ndarray, positive: int, change: np.ndarray) -> None:
    """Solve [Jacobian | residual] and move the first rows of `given`, the unknowns.

    The first `positive` of them stay above zero; `change` gets their summed relative step.
    """
    size, _, batch = system.shape
    _solve(system, change)
    change[:] = 0.0
    for i in range(size):
        x, step = given[i], system[i, size]
        for lane in range(batch):
            moved = x[lane] - step[lane]
            if i < positive:
                change[lane] += abs(step[lane]) / (x[lane] + 1e-14)
                if moved < -HOPELESS * x[lane] - 1e-9:
                    change[lane] = np.nan
                moved = SHRINK * x[lane] if moved < SHRINK * x[lane] else moved
            x[lane] = moved


@kernel("void(f8[:,:,::1], f8[:,::1], f8[::1])")
def growth_step(system: np.ndarray, given: np.ndarray, change: np.ndarray) -> None:
    """One step of Noda's inverse iteration towards the dominant eigenvector of F - V.

    `system` is [F - V | weights], where weights . x = 1 fixes the level. `given` begins with the
    infected, then the compartment that takes the rest of the population. The shift is an upper
    bound of the eigenvalue, which keeps every iterate positive (Noda, "Note on the computation
    of the maximal eigenvalue of a non-negative irreducible matrix").
    """
    size, _, batch = system.shape
    weights, shift = np.empty((size, batch)), np.empty(batch)
    for i in range(size):
        change[:] = 0.0
        for j in range(size):
            for lane in range(batch):
                change[lane] += system[i, j, lane] * given[j, lane]
        for lane in range(batch):
            bound = change[lane] / given[i, lane] + 1e-9
            shift[lane] = bound if i == 0 or bound > shift[lane] else shift[lane]
    for i in range(size):
        for lane in range(batch):
            weights[i, lane] = system[i, size, lane]
            system[i, size, lane] = -given[i, lane]
            system[i, i, lane] -= shift[lane]
    _solve(system, change)
    level = shift
    level[:], change[:] = 0.0, 0.0
    for i in range(size):
        for lane in range(batch):
            level[lane] += weights[i, lane] * system[i, size, lane]
    for i in range(size):
        for lane in range(batch):
            moved = system[i, size, lane] / level[lane] + 1e-100
            change[lane] += abs(moved - given[i, lane]) / (moved + 1e-9)
            given[size, lane] -= moved - given[i, lane]
            given[i, lane] = moved
