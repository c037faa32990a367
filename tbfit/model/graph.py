"""Arithmetic as a graph in which equal parts are one node.

SymPy reads and shows a model's equations. Its derivatives and generated code take minutes for a
hundred compartments, so they are evaluated, differentiated and compiled from this graph.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy

Node = int  # its place in the graph, which comes after those of its operands
Slopes = dict[Node, Node]  # a derivative by each variable that has any
NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
    "less": lambda a, b: np.less(a, b) * 1.0,
}
SYMPY: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "min": sympy.Min,
    "max": sympy.Max,
    "less": lambda a, b: sympy.Heaviside(b - a),
}
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.Min: "min", sympy.Max: "max"}
MOST_CHAINED = 4  # terms of a sum that are added one after another
MOST_MULTIPLIED = 4  # a whole power up to this is a product


class Graph:
    def __init__(self, state: Collection[str] = ()) -> None:
        """Products take the factors that rest on `state` last, so that the others can be shared."""
        self.nodes: list[tuple[Any, ...]] = []  # ("input", name), ("number", x) or (op, *operands)
        self._places: dict[tuple[Any, ...], Node] = {}
        self._read: dict[sympy.Expr, Node] = {}
        self._state, self._moving = state, set[Node]()
        self.zero, self.one = self.number(0), self.number(1)

    def _node(self, *entry: Any) -> Node:
        if (node := self._places.setdefault(entry, len(self.nodes))) == len(self.nodes):
            self.nodes.append(entry)
            if entry[0] in NUMPY and not self._moving.isdisjoint(entry[1:]):
                self._moving.add(node)
        return node

    def number(self, value: float) -> Node:
        return self._node("number", float(value))

    def input(self, name: str) -> Node:
        node = self._node("input", name)
        self._moving |= {node} if name in self._state else set()
        return node

    def moves(self, node: Node) -> bool:
        """Whether a node rests on the state."""
        return node in self._moving

    def define(self, name: str, node: Node) -> None:
        """Let a name stand for a node in the expressions that are read from now on."""
        self._read[sympy.Symbol(name)] = node

    def add(self, a: Node, b: Node) -> Node:
        return b if a == self.zero else a if b == self.zero else self._node("add", *sorted((a, b)))

    def sub(self, a: Node, b: Node) -> Node:
        return self.zero if a == b else a if b == self.zero else self._node("sub", a, b)

    def mul(self, a: Node, b: Node) -> Node:
        if self.zero in (a, b):
            return self.zero
        return b if a == self.one else a if b == self.one else self._node("mul", *sorted((a, b)))

    def inverse(self, a: Node) -> Node:
        return self._node("div", self.one, a)

    def total(self, nodes: Iterable[Node]) -> Node:
        """Added in pairs, so that the processor need not wait for each sum in turn."""
        terms = list(nodes)
        if len(terms) <= 3:
            return reduce(self.add, terms, self.zero)
        return self.add(self.total(terms[: len(terms) // 2]), self.total(terms[len(terms) // 2 :]))

    def of(self, expression: Any) -> Node:
        if (node := self._read.get(expression := sympy.sympify(expression))) is None:
            node = self._read[expression] = self._translated(expression)
        return node

    def _translated(self, expression: sympy.Expr) -> Node:
        if expression.is_Symbol:
            return self.input(str(expression))
        if expression.is_Atom:
            return self.number(float(expression))
        if expression.is_Add:
            terms = [(*self._signed(term),) for term in expression.args]
            node = self.zero
            if len(terms) > MOST_CHAINED and not any(negative for negative, _ in terms):
                return self.total(sorted(term for _, term in terms))
            for negative, term in sorted(terms, key=lambda t: (self.moves(t[1]), t)):
                node = (self.sub if negative else self.add)(node, term)
            return node
        if expression.is_Mul:
            factors = [(self.moves(n := self.of(f)), f.is_Symbol, n) for f in expression.args]
            return reduce(self.mul, (node for *_, node in sorted(factors)))
        if expression.is_Pow:
            base, power = self.of(expression.base), expression.exp
            if power.is_Integer and abs(power) <= MOST_MULTIPLIED:
                return reduce(self.mul, [self.inverse(base) if power < 0 else base] * abs(power))
            return (
                self._node("sqrt", base)
                if power == sympy.S.Half
                else self._node("pow", base, self.of(power))
            )
        op, (first, *others) = _FUNCTIONS[expression.func], map(self.of, expression.args)
        return (
            reduce(lambda a, b: self._node(op, a, b), others, first)
            if others
            else self._node(op, first)
        )

    def _signed(self, term: sympy.Expr) -> tuple[bool, Node]:
        negative = bool(term.as_coeff_Mul()[0] < 0)
        return negative, self.of(-term if negative else term)

    def needed(self, nodes: Iterable[Node], given: Collection[Node] = ()) -> list[Node]:
        """These nodes and all that they rest on, in order. What lies under `given` is left out."""
        found, pending = set(), list(nodes)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                op, *operands = self.nodes[node]
                pending += operands if op in NUMPY and node not in given else ()
        return sorted(found)

    def slopes(
        self,
        nodes: Sequence[Node],
        variables: Iterable[Node],
        pooled: dict[Node, Slopes] | None = None,
        widest: int = 0,
    ) -> list[Slopes]:
        """Each node's derivatives, by the chain rule.

        If `pooled` is given, a factor that rests on more than `widest` variables becomes a variable
        itself, and its own derivatives go there. This keeps a large Jacobian sparse.
        """
        found: dict[Node, Slopes] = {variable: {variable: self.one} for variable in variables}
        for node in self.needed(nodes, found):
            op, *operands = self.nodes[node]
            if node in found or op not in NUMPY or not any(map(found.get, operands)):
                found.setdefault(node, {})
                continue
            own: Slopes = {}
            for place, operand in enumerate(operands):
                if pooled is not None and op not in ("add", "sub") and len(found[operand]) > widest:
                    pooled[operand], found[operand] = found[operand], {operand: self.one}
                factor = self._partial(node, place) if found[operand] else self.zero
                join = self.sub if (op, place) == ("sub", 1) else self.add
                for variable, slope in found[operand].items():
                    own[variable] = join(own.get(variable, self.zero), self.mul(factor, slope))
            found[node] = {variable: slope for variable, slope in own.items() if slope != self.zero}
        return [found[node] for node in nodes]

    def _partial(self, node: Node, place: int) -> Node:
        """By the operand at `place`, but for the sign of what is subtracted."""
        op, *operands = self.nodes[node]
        own, other = operands[place], operands[place - 1]
        match op, place:
            case "mul", _:
                return other
            case "div", _:  # its first operand is always 1
                return self.sub(self.zero, self.mul(node, node))
            case "pow", 0:
                return self.mul(other, self._node("pow", own, self.sub(other, self.one)))
            case "pow", 1:
                return self.mul(node, self._node("log", other))
            case "exp", _:
                return node
            case "log", _:
                return self.inverse(own)
            case "sqrt", _:
                return self.mul(self.number(0.5), self.inverse(node))
            case "min" | "max", _:
                second = self._node("less", *(operands if op == "max" else operands[::-1]))
                return second if place else self.sub(self.one, second)
        return self.zero if op == "less" else self.one

    def _walk(
        self,
        nodes: Sequence[Node],
        order: list[Node],
        leaf: Callable[[Any], Any],
        ops: Mapping[str, Callable[..., Any]],
    ) -> list[Any]:
        found: dict[Node, Any] = {}
        for node in order:
            op, *operands = self.nodes[node]
            found[node] = ops[op](*map(found.get, operands)) if op in ops else leaf(operands[0])
        return [found[node] for node in nodes]

    def expressions(self, nodes: Sequence[Node]) -> list[sympy.Expr]:
        """The nodes in SymPy again, with exact numbers."""

        def leaf(content: str | float) -> sympy.Expr:
            return (
                sympy.Symbol(content) if isinstance(content, str) else sympy.Rational(str(content))
            )

        return self._walk(nodes, self.needed(nodes), leaf, SYMPY)

    def function(self, nodes: Sequence[Node]) -> Callable[[Mapping[str, Any]], np.ndarray]:
        """A NumPy function: values by name, of any shapes that broadcast -> (node, *shape)."""
        filled = {row: node for row, node in enumerate(nodes) if node != self.zero}
        wanted, order = list(filled.values()), self.needed(nodes)

        def evaluate(values: Mapping[str, Any]) -> np.ndarray:
            def leaf(content: str | float) -> Any:
                return np.asarray(values[content], float) if isinstance(content, str) else content

            shapes = {getattr(value, "shape", ()) for value in values.values()}
            out = np.zeros((len(nodes), *np.broadcast_shapes(*shapes)))
            with np.errstate(all="ignore"):
                for row, result in zip(filled, self._walk(wanted, order, leaf, NUMPY), strict=True):
                    out[row] = result
            return out

        return evaluate
