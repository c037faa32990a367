"""The compiled loops around a model's own code: through time, and towards a starting state.

They take blocks of LANES parameter sets through a `table` (row, lane) that stays in the processor's
cache. `codegen` describes the code at each `address`.
"""

from collections.abc import Callable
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
SETTLED = 1e-5  # relative change in the last step; the error left is about its square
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


def _row_operation(combine: Callable[..., Any]) -> Any:
    """(table, target, a, b): sets a row from itself and two others, in vector instructions. Numba's
    own loops must first test that the rows do not overlap, which takes longer than the work."""

    def typed(_: Any, table: Any, target: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
            rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
            places = [builder.gep(rows, [row]) for row in arguments[1:]]
            found = combine(builder, *(builder.load(place, align=8) for place in places))
            builder.store(found, places[0], align=8)
            return context.get_dummy_value()

        return types.void(table, types.int64, types.int64, types.int64), generate

    return intrinsic(typed)


_less_product = _row_operation(lambda code, own, a, b: code.fsub(own, code.fmul(a, b)))
_quotient = _row_operation(lambda code, own, a, b: code.fdiv(a, b))


@inlined
def _eliminate(table: np.ndarray, tape: np.ndarray) -> None:
    """Each line of the tape names rows: the first loses the product of the others, or is divided by
    the second if there is no third."""
    for line in range(len(tape)):
        if tape[line, 2] < 0:
            _quotient(table, tape[line, 0], tape[line, 0], tape[line, 1])
        else:
            _less_product(table, tape[line, 0], tape[line, 1], tape[line, 2])


@inlined
def _solve(table: np.ndarray, top: int, size: int) -> None:
    """Gaussian elimination, pivoting in each lane. [Matrix | right side] stands row by row from
    the table's row `top`, and the solution takes the place of the right side."""
    width = size + 1
    for k in range(size):
        pivot = top + k * width + k
        for below in range(pivot + width, top + size * width, width):
            upper, lower, swaps = np.uint64(pivot), np.uint64(below), 0
            for lane in range(table.shape[1]):
                # Swapping only for a much larger pivot is stable enough, and rarely needed.
                swaps += abs(table[lower, lane]) > 100 * abs(table[upper, lane])
            for j in range(size - k if swaps else -1, -1, -1):  # the pivots themselves go last
                for lane in range(table.shape[1]):
                    swap = abs(table[lower, lane]) > 100 * abs(table[upper, lane])
                    a, b = table[np.uint64(pivot + j), lane], table[np.uint64(below + j), lane]
                    table[np.uint64(pivot + j), lane] = b if swap else a
                    table[np.uint64(below + j), lane] = a if swap else b
        for j in range(1, width - k):
            _quotient(table, pivot + j, pivot + j, pivot)
        for below in range(pivot + width, top + size * width, width):
            for j in range(1, width - k):
                _less_product(table, below + j, below, pivot + j)
    for i in range(size - 2, -1, -1):
        for j in range(i + 1, size):
            _less_product(
                table, top + i * width + size, top + i * width + j, top + j * width + size
            )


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


@kernel("void(i8, f8[:,::1], i8, f8[:,::1], i8[:,::1], i8[:,::1], i8[::1])", codegen)
def newton(
    fill: int,
    table: np.ndarray,
    dense: int,
    given: np.ndarray,
    forward: np.ndarray,
    back: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Newton's method on the first rows of `given`, of which all but the last stay above zero.

    The tapes reduce the linear system to `dense` unknowns, whose rows follow those of `given`, and
    then find the others' steps. Those are in the rows `steps`.
    """
    change = np.empty(LANES)
    for first in range(0, given.shape[1], LANES):
        _load(table, 0, given, first)
        for iteration in range(1, MOST_ITERATIONS + 1):
            _call(fill, table, change)
            _eliminate(table, forward)
            _solve(table, len(given), dense)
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


@kernel("void(i8, f8[:,::1], i8, f8[:,::1])", codegen)
def dominant_vector(fill: int, table: np.ndarray, size: int, given: np.ndarray) -> None:
    """Noda's inverse iteration towards the dominant eigenvector of F - V.

    `given` begins with the `size` infected, then the compartment that takes the rest of the people.
    Below it `fill` writes [F - V | weights], where weights . x = 1 fixes the level. The shift is an
    upper bound of the eigenvalue, which keeps every iterate positive (Noda, "Note on the
    computation of the maximal eigenvalue of a non-negative irreducible matrix").
    """
    change = np.empty(LANES)
    for first in range(0, given.shape[1], LANES):
        _load(table, 0, given, first)
        for iteration in range(1, MOST_ITERATIONS + 1):
            _call(fill, table, change)
            _noda_step(table, len(given), size, change)
            if _finished(table, change, given, first, iteration == MOST_ITERATIONS):
                break


@inlined
def _noda_step(given: np.ndarray, top: int, size: int, change: np.ndarray) -> None:
    batch = given.shape[1]
    system = given[top : top + size * (size + 1)].reshape(size, size + 1, batch)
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
    _solve(given, top, size)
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
