"""Users' arithmetic -> SymPy, through a whitelist of syntax. Nothing is ever evaluated as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from tbfit.documents import Fault
from tbfit.errors import suggest
from tbfit.model.graph import Graph

# Quantities by name. Each is a number, or an array with one value for each parameter set.
Values = Mapping[str, Any]
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
LONGEST = 2000  # characters; keeps the parser's recursion shallow
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS = {
    "exp": (sympy.exp, 1),
    "log": (sympy.log, 1),
    "sqrt": (sympy.sqrt, 1),
    "min": (sympy.Min, 2),
    "max": (sympy.Max, 2),
}
# The sum over all strata. It has a meaning only where compartments have.
TOTAL = sympy.Function("total")
# Signs as papers and word processors print them.
SIGNS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"})
ALLOWED = (
    "Use numbers with a decimal point, names, + - * / ^, brackets, and exp, log, sqrt, min or max."
)


def parse(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The expression in `text`, each name replaced by its meaning in `names`."""
    not_arithmetic = Fault(f'"{text[:80]}" is not plain arithmetic', ALLOWED)
    # Names are swapped for placeholders so that Python's keywords (lambda) are ordinary names.
    written = NAME.findall(text)
    source = NAME.sub(lambda match: f"n{written.index(match[0])}", " ".join(text.split()))

    def build(node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _number(number)
            case ast.Name(id=placeholder):
                name = written[int(placeholder[1:])]
                if name not in names:
                    raise Fault(f'"{name}" is not defined', suggest(name, names))
                return names[name]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], [build(operand)])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], [build(left), build(right)])
            case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
                function, count = FUNCTIONS.get(written[int(placeholder[1:])], (None, None))
                if written[int(placeholder[1:])] == TOTAL.__name__ and "N" in names:
                    function, count = TOTAL, 1
                if function and len(arguments) == count:
                    return _apply(function, [build(argument) for argument in arguments])
        raise not_arithmetic

    if len(text) > LONGEST or "#" in text:
        raise not_arithmetic
    try:
        expression = build(ast.parse(source.translate(SIGNS), mode="eval").body)
    except Fault:
        raise
    except (SyntaxError, ValueError, LookupError, RecursionError, MemoryError):
        raise not_arithmetic from None
    except (OverflowError, TypeError):
        expression = sympy.nan
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
        raise Fault(f'"{text[:80]}" has no finite value', "Check its numbers and divisions.")
    return expression


def _number(value: float) -> sympy.Expr:
    """Large whole numbers become floats, so that no tower of powers is worked out exactly."""
    if not math.isfinite(value):
        raise OverflowError
    return (
        sympy.Integer(int(value))
        if value == int(value) and abs(value) <= 1000
        else sympy.Float(value)
    )


def _apply(function: Callable[..., Any], arguments: list[sympy.Expr]) -> sympy.Expr:
    result = function(*arguments)
    return _number(float(result)) if result.is_number else result


def vectorised(expressions: Sequence[sympy.Expr]) -> Callable[[Mapping[str, Any]], np.ndarray]:
    """A NumPy function: values by name, of any shapes that broadcast -> (expression, *shape)."""
    graph = Graph()
    return graph.function([*map(graph.of, expressions)])


def names_in(*expressions: sympy.Expr) -> set[str]:
    return set().union(*map(_names, expressions))


@lru_cache(maxsize=1 << 16)
def _names(expression: sympy.Expr) -> frozenset[str]:
    """SymPy's own `free_symbols` goes through a shared part again each time that it is met."""
    if expression.is_Symbol:
        return frozenset([str(expression)])
    return frozenset().union(*map(_names, expression.args))
