"""The compiled loops around a model's own code: through time, and towards a starting state.

They take blocks of LANES parameter sets through a `table` (row, lane) that stays in the processor's
cache. `codegen` describes the code at each `address`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tbfit.model import codegen
from tbfit.model.cache import inlined, kernel
from tbfit.model.codegen import LANES

SHRINK = 0.02  # a Newton step leaves at least this much of a quantity that must stay positive
HOPELESS = 1e8  # after several such steps it still heads far below zero: there is no positive root
SETTLED = 1e-7  # relative change in the last step; the error left is far smaller
MOST_ITERATIONS = 60


def _call_at(_: Any, address: Any, table: Any, scalars: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        shape = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), data)
        return context.get_dummy_value()

    return types.void(address, table, scalars), generate


_call: Any = intrinsic(_call_at)


@inlined
def _load(table: np.ndarray, row: int, source: np.ndarray, first: int) -> None:
    """Lanes beyond the end of the batch repeat its last."""
    last = source.shape[1] - 1
    for i in range(len(source)):
        if first + LANES <= last + 1:
            for lane in range(LANES):
                table[row + i, lane] = source[i, np.uint64(first + lane)]
        else:
            for lane in range(LANES):
                table[row + i, lane] = source[i, min(first + lane, last)]


@inlined
def _store(table: np.ndarray, row: int, target: np.ndarray, first: int) -> None:
    for i in range(len(target)):
        for lane in range(min(LANES, target.shape[1] - first)):
            target[i, np.uint64(first + lane)] = table[row + i, lane]


@kernel(
    "void(i8, i8, f8[:,::1], f8[:,::1], f8[:,::1], f8[:,:,::1], f8[::1], i8[::1], "
    "f8[:,:,::1], f8[:,:,::1], f8[::1])",
    codegen,
)
def runge_kutta(
    prepare: int,
    stage: int,
    table: np.ndarray,
    initial: np.ndarray,
    constants: np.ndarray,
    paths: np.ndarray,
    widths: np.ndarray,
    steps: np.ndarray,
    totals: np.ndarray,
    states: np.ndarray,
    lowest: np.ndarray,
) -> None:
    """The classical method. A varying parameter is the parabola through its segment's 3 nodes.

    The table's rows are the state at the step's start, the last slopes, the state at its end, the
    measures, the constants and the nodes.
    """
    size, measures, scalars, low = len(initial), totals.shape[1], np.empty(5), np.empty(LANES)
    flat = table.ravel()
    start, end = flat[: size * LANES], flat[2 * size * LANES :]
    for first in range(0, initial.shape[1], LANES):
        for i in range(size * LANES):
            flat[size * LANES + i] = 0.0
        for lane in range(LANES):
            low[lane] = 0.0
        _load(table, 2 * size, initial, first)
        _load(table, 3 * size + measures, constants, first)
        _call(prepare, table, scalars)
        for segment in range(len(widths)):
            _load(table, 3 * size + measures + len(constants), paths[segment], first)
            for i in range(size * LANES, (size + measures) * LANES):
                end[i] = 0.0
            h = widths[segment] / steps[segment]
            for step in range(steps[segment]):
                for i in range(size * LANES):
                    start[i] = end[i]
                for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                    u = (step + reach) / steps[segment]
                    scalars[0], scalars[1] = reach * h, weight * h / 6
                    scalars[2], scalars[3] = (1 - u) * (1 - 2 * u), 4 * u * (1 - u)
                    scalars[4] = u * (2 * u - 1)
                    _call(stage, table, scalars)
            for i in range(size):
                for lane in range(LANES):
                    low[lane] = min(low[lane], table[2 * size + i, lane])
            _store(table, 3 * size, totals[segment], first)
            if len(states):
                _store(table, 2 * size, states[segment], first)
        for lane in range(min(LANES, len(lowest) - first)):
            lowest[first + lane] = low[lane]


@inlined
def _eliminate(table: np.ndarray, tape: np.ndarray) -> None:
    """Each line of the tape names rows: the first loses the product of the others, or is divided by
    the second if there is no third."""
    for line in range(len(tape)):
        target, a = table[tape[line, 0]], table[tape[line, 1]]
        if tape[line, 2] < 0:
            for lane in range(len(target)):
                target[lane] /= a[lane]
        else:
            b = table[tape[line, 2]]
            for lane in range(len(target)):
                target[lane] -= a[lane] * b[lane]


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


@inlined
def _finished(
    table: np.ndarray, change: np.ndarray, given: np.ndarray, first: int, last_try: bool
) -> bool:
    """Whether no lane still moves. If so `given` gets the result, or NaN where there is none."""
    for lane in range(LANES):
        if change[lane] > SETTLED and not last_try:
            return False
    for i in range(len(given)):
        for lane in range(min(LANES, given.shape[1] - first)):
            given[i, first + lane] = table[i, lane] if change[lane] <= SETTLED else np.nan
    return True


@kernel("void(i8, f8[:,::1], f8[:,:,::1], f8[:,::1], i8[:,::1], i8[:,::1], i8[::1])", codegen)
def newton(
    fill: int,
    table: np.ndarray,
    dense: np.ndarray,
    given: np.ndarray,
    forward: np.ndarray,
    back: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Newton's method on the first rows of `given`, of which all but the last stay above zero.

    The tapes reduce the linear system to its `dense` part of the table, and then find the other
    unknowns' steps. Those are in the rows `steps`.
    """
    change = np.empty(LANES)
    for first in range(0, given.shape[1], LANES):
        _load(table, 0, given, first)
        for iteration in range(1, MOST_ITERATIONS + 1):
            _call(fill, table, change)
            _eliminate(table, forward)
            _solve(dense, change)
            _eliminate(table, back)
            for lane in range(LANES):
                change[lane] = 0.0
            for i in range(len(steps) - 1):
                x, step = table[i], table[steps[i]]
                for lane in range(len(x)):
                    moved, least = x[lane] - step[lane], SHRINK * x[lane]
                    lost = moved < -HOPELESS * x[lane] - 1e-9
                    change[lane] += abs(step[lane]) / (x[lane] + 1e-14)
                    x[lane] = np.nan if lost else least if moved < least else moved
            for lane in range(LANES):
                table[len(steps) - 1, lane] -= table[steps[-1], lane]
            if _finished(table, change, given, first, iteration == MOST_ITERATIONS):
                break


@kernel("void(i8, f8[:,::1], f8[:,:,::1], f8[:,::1])", codegen)
def dominant_vector(fill: int, table: np.ndarray, dense: np.ndarray, given: np.ndarray) -> None:
    """Noda's inverse iteration towards the dominant eigenvector of F - V.

    `dense` is [F - V | weights], where weights . x = 1 fixes the level. `given` begins with the
    infected, then the compartment that takes the rest of the population. The shift is an upper
    bound of the eigenvalue, which keeps every iterate positive (Noda, "Note on the computation
    of the maximal eigenvalue of a non-negative irreducible matrix").
    """
    change = np.empty(LANES)
    for first in range(0, given.shape[1], LANES):
        _load(table, 0, given, first)
        for iteration in range(1, MOST_ITERATIONS + 1):
            _call(fill, table, change)
            _noda_step(dense, table, change)
            if _finished(table, change, given, first, iteration == MOST_ITERATIONS):
                break


@inlined
def _noda_step(system: np.ndarray, given: np.ndarray, change: np.ndarray) -> None:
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
