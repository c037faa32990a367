"""Hold arithmetic as a graph in which equal parts are one node.

SymPy reads and shows a model's equations. Its derivatives and generated code take minutes for a
hundred compartments, so the equations are evaluated, differentiated and compiled from this graph.

Nodes are numbered as they are made, and sums and products are ordered by those numbers. So a change
in the order in which nodes are made changes the last digits of results.
"""

from collections.abc import Collection, Container, Iterable
from functools import reduce
from typing import Any, NamedTuple

import sympy

Node = int  # a place in the graph, which comes after the places of the node's operands
SYMPY_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.Min: "min", sympy.Max: "max"}
MOST_CHAINED = 4  # a sum of up to this many terms is added one term after another
MOST_UNHALVED = 3  # a longer sum that is added in halves is split until its parts are this short
MOST_MULTIPLIED = 4  # a whole power up to this is written as a product


class Definition(NamedTuple):
    """What a node is: an "input" with a name, a "number" with a value, or an operation.

    The operations are add, sub, mul, div, pow, exp, log, sqrt, min, max and less. The first operand
    of div is always 1, and less gives 1 or 0.
    """

    operation: str
    operands: tuple[Node, ...] = ()
    name: str = ""
    value: float = 0.0


class Graph:
    """A growing list of nodes. Asking for a node that exists returns that node.

    `state` names the inputs that change during a solve. Sums and products take the operands that
    depend on these last, so that the part which does not can be computed once and shared.
    """

    def __init__(self, state: Collection[str] = ()) -> None:
        self.definitions: list[Definition] = []
        self._node_of_definition: dict[Definition, Node] = {}
        self._node_of_expression: dict[sympy.Expr, Node] = {}
        self._state_names = set(state)
        self._state_dependent: set[Node] = set()
        self.zero = self.number(0)
        self.one = self.number(1)

    def _node(self, definition: Definition) -> Node:
        """Return the node with this definition, which is made if it is new."""
        if definition in self._node_of_definition:
            return self._node_of_definition[definition]
        node = len(self.definitions)
        self.definitions.append(definition)
        self._node_of_definition[definition] = node
        is_state = definition.name in self._state_names
        if is_state or not self._state_dependent.isdisjoint(definition.operands):
            self._state_dependent.add(node)
        return node

    def number(self, value: float) -> Node:
        return self._node(Definition("number", value=float(value)))

    def input(self, name: str) -> Node:
        return self._node(Definition("input", name=name))

    def apply(self, operation: str, *operands: Node) -> Node:
        """Return the node for an operation, without simplifying it."""
        return self._node(Definition(operation, operands))

    def add(self, left: Node, right: Node) -> Node:
        if left == self.zero:
            return right
        if right == self.zero:
            return left
        return self.apply("add", *sorted((left, right)))

    def sub(self, left: Node, right: Node) -> Node:
        if left == right:
            return self.zero
        if right == self.zero:
            return left
        return self.apply("sub", left, right)

    def mul(self, left: Node, right: Node) -> Node:
        if self.zero in (left, right):
            return self.zero
        if left == self.one:
            return right
        if right == self.one:
            return left
        return self.apply("mul", *sorted((left, right)))

    def reciprocal(self, node: Node) -> Node:
        return self.apply("div", self.one, node)

    def total(self, nodes: Iterable[Node]) -> Node:
        """Return a sum that is added in halves, so that no addition waits for all earlier ones."""
        terms = list(nodes)
        if len(terms) <= MOST_UNHALVED:
            return reduce(self.add, terms, self.zero)
        middle = len(terms) // 2
        return self.add(self.total(terms[:middle]), self.total(terms[middle:]))

    def depends_on_state(self, node: Node) -> bool:
        return node in self._state_dependent

    def needed(self, nodes: Iterable[Node], given: Container[Node] = ()) -> list[Node]:
        """Return these nodes and all that they depend on, with operands before their results.

        The nodes in `given` are taken as known, so their operands are not followed.
        """
        reached = set()
        pending = list(nodes)
        while pending:
            node = pending.pop()
            if node not in reached:
                reached.add(node)
                if node not in given:
                    pending += self.definitions[node].operands
        return sorted(reached)

    def input_names(self, nodes: Iterable[Node]) -> set[str]:
        """Return the names of the inputs on which these nodes depend."""
        definitions = [self.definitions[node] for node in self.needed(nodes)]
        return {definition.name for definition in definitions if definition.operation == "input"}

    def define(self, name: str, node: Node) -> None:
        """Let a name stand for a node in the expressions that are translated from now on."""
        self._node_of_expression[sympy.Symbol(name)] = node

    def of(self, expression: Any) -> Node:
        """Return the node of a SymPy expression or a number."""
        expression = sympy.sympify(expression)
        node = self._node_of_expression.get(expression)
        if node is None:
            node = self._translate(expression)
            self._node_of_expression[expression] = node
        return node

    def _translate(self, expression: sympy.Expr) -> Node:
        if expression.is_Symbol:
            return self.input(str(expression))
        if expression.is_Atom:
            return self.number(float(expression))
        if expression.is_Add:
            return self._translate_sum(expression)
        if expression.is_Mul:
            return self._translate_product(expression)
        if expression.is_Pow:
            return self._translate_power(expression)
        return self._translate_function(expression)

    def _translate_sum(self, expression: sympy.Add) -> Node:
        terms = []
        for term in expression.args:
            coefficient, _ = term.as_coeff_Mul()
            is_negative = bool(coefficient < 0)
            node = self.of(-term if is_negative else term)
            terms.append((self.depends_on_state(node), is_negative, node))
        has_negative_term = any(is_negative for _, is_negative, _ in terms)
        if len(terms) > MOST_CHAINED and not has_negative_term:
            return self.total(sorted(node for _, _, node in terms))
        result = self.zero
        for _, is_negative, node in sorted(terms):
            result = self.sub(result, node) if is_negative else self.add(result, node)
        return result

    def _translate_product(self, expression: sympy.Mul) -> Node:
        # Plain names come after compound factors. In beta * I / N * S, the compartment S is then
        # last, and the force of infection is a node that other flows can share.
        factors = []
        for factor in expression.args:
            node = self.of(factor)
            factors.append((self.depends_on_state(node), factor.is_Symbol, node))
        return reduce(self.mul, [node for _, _, node in sorted(factors)])

    def _translate_power(self, expression: sympy.Pow) -> Node:
        base = self.of(expression.base)
        exponent = expression.exp
        if exponent.is_Integer and abs(exponent) <= MOST_MULTIPLIED:
            factor = self.reciprocal(base) if exponent < 0 else base
            return reduce(self.mul, [factor] * abs(int(exponent)))
        if exponent == sympy.S.Half:
            return self.apply("sqrt", base)
        return self.apply("pow", base, self.of(exponent))

    def _translate_function(self, expression: sympy.Expr) -> Node:
        operation = SYMPY_FUNCTIONS[expression.func]
        arguments = [self.of(argument) for argument in expression.args]
        if len(arguments) == 1:
            return self.apply(operation, arguments[0])
        # SymPy merges nested minima and maxima, so these may have more than two arguments.
        return reduce(lambda left, right: self.apply(operation, left, right), arguments)
