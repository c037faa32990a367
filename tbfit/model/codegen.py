"""Equations -> source code for Numba. Every name in the code is made here; none is a user's."""

from collections.abc import Mapping, Sequence

import sympy
from sympy.printing.pycode import PythonCodePrinter

from tbfit.model.cache import Kernel, generated_kernel
from tbfit.model.equations import Model, N

# Parameter sets solved side by side. They lie in one flat buffer at fixed offsets, with the loop
# over them innermost, which is what lets the compiler prove that vector instructions are safe.
LANES = 32


class _Printer(PythonCodePrinter):
    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp.is_Integer and power.exp < -1:  # Numba would raise an error at zero
            return f"(1 / {self._print(power.base**-power.exp)})"
        return super()._print_Pow(power)


PRINTER = _Printer({"strict": True})

SOLVER = """\
def run(initial, constants, paths, widths, steps, totals, states, lowest):
    w = np.zeros({rows} * {lanes})
    batch = initial.shape[1]
    for first in range(0, batch, {lanes}):
        count = min({lanes}, batch - first)
        load(w, 0, initial, first, count)
        load(w, {constants}, constants, first, count)
        w[{lowest} * {lanes}:] = 0.0
        for segment in range(len(widths)):
            load(w, {paths}, paths[segment], first, count)
            w[{totals} * {lanes}:{constants} * {lanes}] = 0.0
            h = widths[segment] / steps[segment]
            half, sixth = h / 2, h / 6
            for step in range(steps[segment]):
                a0, b0, c0 = parabola(step / steps[segment])
                a1, b1, c1 = parabola((step + 0.5) / steps[segment])
                a2, b2, c2 = parabola((step + 1.0) / steps[segment])
                for lane in range({lanes}):
{step}
            store(w, {totals}, totals[segment], first, count)
            if len(states):
                store(w, 0, states[segment], first, count)
        store(w, {lowest}, lowest, first, count)
"""
MAP = """\
def run(given, out):
    w = np.zeros({rows} * {lanes})
    batch = given.shape[1]
    for first in range(0, batch, {lanes}):
        count = min({lanes}, batch - first)
        load(w, 0, given, first, count)
        for lane in range({lanes}):
{body}
        store(w, {results}, out, first, count)
"""
HELPERS = """\
import math
import numpy as np
from numba import njit

@njit
def parabola(u):
    return (1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1)

@njit
def load(w, row, source, first, count):
    for i in range(len(source)):
        part, into = source[i, first:], w[(row + i) * {lanes}:]
        for lane in range(count):
            into[lane] = part[lane]

@njit
def store(w, row, target, first, count):
    for i in range(len(target)):
        part, into = w[(row + i) * {lanes}:], target[i, first:]
        for lane in range(count):
            into[lane] = part[lane]
"""
SOLVER_SIGNATURE = (
    "void(f8[:,::1], f8[:,::1], f8[:,:,::1], f8[::1], i8[::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1])"
)


def _cell(row: int) -> str:
    return f"w[{row * LANES} + lane]"


def _assignments(
    targets: Sequence[str], expressions: Sequence[sympy.Expr], names: Mapping[str, str]
) -> list[str]:
    """Lines that work out `expressions`, with each of the model's names replaced by the code's."""
    renamed = {sympy.Symbol(name): sympy.Symbol(code) for name, code in names.items()}
    shared, results = sympy.cse(
        [sympy.sympify(e).xreplace(renamed) for e in expressions], sympy.numbered_symbols("t")
    )
    pairs = [*shared, *zip(targets, results, strict=True)]
    return [f"{target} = {PRINTER.doprint(value)}" for target, value in pairs]


def solver_kernel(
    model: Model, constants: Sequence[str], varying: Sequence[str], measures: Sequence[str]
) -> Kernel:
    """Classical Runge-Kutta. A varying parameter is the parabola through its segment's 3 nodes."""
    size = len(model.compartments)
    totals = size
    first_constant = totals + len(measures)
    first_path = first_constant + len(constants)
    lowest = first_path + 3 * len(varying)

    names = {name: f"x{i}" for i, name in enumerate(model.compartments)} | {N.name: "total"}
    names |= {name: f"p{i}" for i, name in enumerate([*constants, *varying])}
    rates = [*model.derivatives.values(), *(model.measures[name] for name in measures)]
    slopes = _assignments([f"k{i}" for i in range(len(rates))], rates, names)

    lines = [f"y{i} = {_cell(i)}" for i in range(size)]
    lines += [f"p{i} = {_cell(first_constant + i)}" for i in range(len(constants))]
    lines += [f"sum{i} = 0.0" for i in range(len(rates))]
    for time, reach, weight in ((0, None, 1), (1, "half", 2), (1, "half", 2), (2, "h", 1)):
        for i in range(len(varying)):
            nodes = (f"{w}{time} * {_cell(first_path + 3 * i + j)}" for j, w in enumerate("abc"))
            lines.append(f"p{len(constants) + i} = {' + '.join(nodes)}")
        lines += [f"x{i} = y{i}" + (f" + {reach} * k{i}" if reach else "") for i in range(size)]
        lines += [f"total = {' + '.join(f'x{i}' for i in range(size))}", *slopes]
        lines += [f"sum{i} += {weight} * k{i}" for i in range(len(rates))]
    lines += [f"{_cell(i)} += sixth * sum{i}" for i in range(len(rates))]
    lines += [f"low = {_cell(lowest)}"]
    lines += [f"low = y{i} if y{i} < low else low" for i in range(size)]
    lines += [f"{_cell(lowest)} = low"]
    source = (HELPERS + SOLVER).format(
        lanes=LANES,
        rows=lowest + 1,
        totals=totals,
        constants=first_constant,
        paths=first_path,
        lowest=lowest,
        step="\n".join(" " * 20 + line for line in lines),
    )
    return generated_kernel(source, SOLVER_SIGNATURE)


def map_kernel(model: Model, inputs: Sequence[str], expressions: Sequence[sympy.Expr]) -> Kernel:
    """run(given (input, batch), out (expression, batch)). The inputs include all compartments."""
    names = {name: f"x{i}" for i, name in enumerate(inputs)} | {N.name: "total"}
    filled = [i for i, expression in enumerate(expressions) if expression != 0]
    lines = [f"x{i} = {_cell(i)}" for i in range(len(inputs))]
    lines += [f"total = {' + '.join(names[name] for name in model.compartments)}"]
    lines += _assignments(
        [_cell(len(inputs) + i) for i in filled], [expressions[i] for i in filled], names
    )
    source = (HELPERS + MAP).format(
        lanes=LANES,
        rows=len(inputs) + len(expressions),
        results=len(inputs),
        body="\n".join(" " * 12 + line for line in lines),
    )
    return generated_kernel(source, "void(f8[:,::1], f8[:,::1])")
