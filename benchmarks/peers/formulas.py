"""A model's equations as Python source that needs neither tbfit nor SymPy."""

import math
from collections.abc import Iterator, Mapping, Sequence

import sympy

from benchmarks.peers.tasks import Formula, Path
from tbfit.model.equations import Model, N
from tbfit.model.priors import Range


def indexed(names: Sequence[str], array: str) -> dict[str, sympy.Expr]:
    return {name: sympy.Symbol(f"{array}[{i}]") for i, name in enumerate(names)}


def formula(
    model: Model, expressions: Sequence[sympy.Expr], meanings: Mapping[str, sympy.Expr]
) -> Formula:
    """`meanings` gives each name in terms of x, p, q and u. Shared parts are worked out once."""
    known = {sympy.Symbol(name): meaning for name, meaning in meanings.items()}
    known[N] = sympy.Add(*(meanings[name] for name in model.compartments))
    written = [sympy.sympify(expression) for expression in expressions]
    used = sorted(set().union(*(e.free_symbols for e in written)), key=str)
    local = {symbol: sympy.Symbol(f"v{i}") for i, symbol in enumerate(used)}
    shared, results = sympy.cse([e.xreplace(local) for e in written], sympy.numbered_symbols("t"))
    lines = [f"{local[symbol]} = {known[symbol]}" for symbol in used]
    lines += [f"{name} = {value}" for name, value in shared]
    lines += [f"return ({', '.join(map(str, results))},)"]
    return Formula("\n    ".join(["def formula(x, p, q, u):", *lines]))


def varying(path: Path, valid: Range, q: Iterator[sympy.Symbol]) -> sympy.Expr:
    """A base that is shifted on the scale of its logarithm, or of its log-odds if it is bounded."""

    def polynomial(terms: int) -> sympy.Expr:
        return next(q) + sympy.Symbol("u") * polynomial(terms - 1) if terms else sympy.Integer(0)

    base = polynomial(1 if path.series is None else len(path.series))
    if not path.coefficients:
        return base
    shift, (low, high) = polynomial(len(path.shapes)), valid
    if low < 0:
        raise NotImplementedError(f"the peers cannot change {path.name}: it may be negative")
    raised = (base - low) * sympy.exp(shift)
    return low + (raised if high == math.inf else (high - low) / (1 + (high - base) / raised))
