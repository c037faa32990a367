"""What a model file's names mean once its compartments are divided into strata."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod

import sympy

from tbfit.documents import Fault, under
from tbfit.model.equations import N, require, symbols
from tbfit.model.expressions import TOTAL, names_in, parse
from tbfit.model.schema import ModelFile

MOST_COMPARTMENTS = 200  # compiling, and R0's matrices, grow faster than their number
Cell = dict[str, str]  # a stratum for each of some dimensions
Piece = tuple[Cell, sympy.Expr]  # a compartment or a flow in one cell


def named(name: str, cell: Cell) -> str:
    return "_".join([name, *cell.values()])


class Strata:
    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.dimension = {g: d for d, entry in file.strata.items() for g in entry.groups}
        for dimension, entry in file.strata.items():
            with under("strata", dimension):
                for name in entry.compartments:
                    require(name, file.compartments, "a compartment", "compartments")
                if entry.enter:
                    require(entry.enter, entry.groups, "a stratum", "enter")
        divisions = {
            name: [d for d, entry in file.strata.items() if name in (entry.compartments or [name])]
            for name in file.compartments
        }
        size = sum(prod(len(file.strata[d].groups) for d in own) for own in divisions.values())
        if size > MOST_COMPARTMENTS:
            cause = f"the model has {size:,} compartments, and tbfit takes {MOST_COMPARTMENTS}"
            raise Fault(cause, "Merge some strata, or divide fewer compartments.", "strata")
        self.cells = {name: self.cells_of(own) for name, own in divisions.items()}
        # What can be summed over strata: the compartments, and the flows once they are known.
        self.pieces: dict[sympy.Expr, list[Piece]] = {
            sympy.Symbol(name): [(cell, sympy.Symbol(named(name, cell))) for cell in cells]
            for name, cells in self.cells.items()
        }
        self.everyone = [piece for pieces in self.pieces.values() for piece in pieces]
        # The dimension on which each stratum's name, and each parameter with `by`, depends.
        self.varies = dict(self.dimension)
        for name, parameter in file.parameters.items():
            for group in parameter.by:
                require(group, self.dimension, "a stratum", "parameters", name, "by")
                if self.varies.setdefault(name, self.dimension[group]) != self.dimension[group]:
                    fix = "Use one parameter for each dimension, and multiply them."
                    raise Fault("these strata are of two dimensions", fix, "parameters", name, "by")
        self._mixing = {}
        for d, entry in file.strata.items():
            with under("strata", d, "mixing"):
                texts = [text for row in entry.mixing for text in row]
                plain = symbols([name for name in file.parameters if name not in self.varies])
                matrix = [parse(text, plain) for text in texts]
            if matrix:
                self._mixing[d] = dict(zip(product(entry.groups, repeat=2), matrix, strict=True))
        self.sizes = [(cell, self.people(cell)) for cell in self.cells_of(self._mixing)]
        self._sums: dict[tuple[object, ...], sympy.Expr] = {}

    @staticmethod
    def flow_symbol(name: str) -> sympy.Symbol:
        return sympy.Symbol(f"{name} (the flow)")

    def cells_of(self, dimensions: Iterable[str]) -> list[Cell]:
        own = [d for d in self.file.strata if d in set(dimensions)]
        groups = product(*(self.file.strata[d].groups for d in own))
        return [dict(zip(own, cell, strict=True)) for cell in groups]

    def share(self, cell: Cell) -> float:
        """Of people at the start, as the file has it."""
        found = 1.0
        for dimension, group in cell.items():
            entry = self.file.strata[dimension]
            shares = entry.shares or [1] * len(entry.groups)
            found *= shares[list(entry.groups).index(group)] / sum(shares)
        return found

    def people(self, within: Cell) -> sympy.Expr:
        return sympy.Add(
            *(piece for cell, piece in self.everyone if within.items() <= cell.items())
        )

    def parameter(self, name: str, cell: Cell) -> str:
        """The name under which a parameter goes in a cell."""
        group = cell.get(self.varies.get(name, ""))
        return f"{name}_{group}" if group in self.file.parameters[name].by else name

    def _own(self, expression: sympy.Expr, cell: Cell) -> dict[sympy.Expr, sympy.Expr]:
        """What the strata's names and the parameters with `by` are in a cell."""
        found = {}
        for name in sorted(names_in(expression) & self.varies.keys()):
            if (dimension := self.varies[name]) not in cell:
                cause = f'"{name}" differs by {dimension}, and these people are not divided by it'
                raise Fault(cause, "Divide their compartment too, or put the term in total(...).")
            found[sympy.Symbol(name)] = (
                sympy.Integer(int(cell[dimension] == name))
                if name in self.dimension
                else sympy.Symbol(self.parameter(name, cell))
            )
        return found

    def total(self, expression: sympy.Expr, seen_from: Cell, within: Cell) -> sympy.Expr:
        """The sum over strata of what is proportional to compartments or flows.

        Seen from a stratum that mixes, each other one counts as much as they meet.
        """
        seen_from = {d: group for d, group in seen_from.items() if d in self._mixing}
        if (key := (expression, *seen_from.values(), None, *within.values())) in self._sums:
            return self._sums[key]
        if not expression.free_symbols & self.pieces.keys():
            expression = expression.xreplace({N: sympy.Add(*map(sympy.Symbol, self.cells))})
        if not self.is_proportional(expression):
            fix = "Write total(...) around compartments, each times any factor."
            raise Fault("only what is proportional to compartments has a total", fix)
        terms = []
        for symbol in sorted(expression.free_symbols & self.pieces.keys(), key=str):
            factor = expression.diff(symbol)
            for cell, piece in self.pieces[symbol]:
                if within.items() <= cell.items():
                    terms.append((cell, factor.xreplace(self._own(factor, cell)) * piece))
        found = sympy.Add(*(term for _, term in terms))
        if seen_from:
            found = N * sympy.Add(
                *(
                    prod(self._mixing[d][seen_from[d], group] for d, group in met.items())
                    * (
                        sympy.Add(*(term for cell, term in terms if met.items() <= cell.items()))
                        / size
                    )
                    for met, size in self.sizes
                )
            )
        self._sums[key] = found
        return found

    def is_proportional(self, expression: sympy.Expr) -> bool:
        parts = expression.free_symbols & self.pieces.keys()
        slopes = [expression.diff(part) for part in parts]
        linear = not any(slope.free_symbols & parts for slope in slopes)
        return (
            bool(parts) and linear and expression.xreplace(dict.fromkeys(parts, sympy.S.Zero)) == 0
        )

    def in_cell(
        self, expression: sympy.Expr, cell: Cell, mixes: bool = False, within: Cell | None = None
    ) -> sympy.Expr:
        """Parameters are the cell's own. Compartments and flows are totals, of all or `within`."""
        seen_from, within = cell if mixes else {}, within or {}
        inner = {whole: whole.args[0] for whole in expression.atoms(TOTAL)}
        outer = _outside_totals(expression)
        inner |= {part: part for part in outer.free_symbols & self.pieces.keys()}
        meanings: Mapping[sympy.Expr, sympy.Expr] = self._own(outer, cell) | {
            whole: self.total(part, seen_from, within) for whole, part in inner.items()
        }
        return expression.xreplace(meanings)

    def overall(self, expression: sympy.Expr, within: Cell) -> sympy.Expr:
        """For no stratum in particular. A term that differs between them is summed over its
        compartments or flows if it is proportional to those, and else averaged over people."""
        terms = []
        for term in sympy.Add.make_args(expression):
            outer = _outside_totals(term)
            differs = {self.varies[n] for n in names_in(outer) & self.varies.keys()} - {*within}
            if not differs:
                terms.append(self.in_cell(term, within, within=within))
            elif outer == term and self.is_proportional(term):
                terms.append(self.total(term, {}, within))
            else:
                cells = [within | cell for cell in self.cells_of(differs)]
                each = (self.people(c) * self.in_cell(term, c, within=within) for c in cells)
                terms.append(sympy.Add(*each) / sympy.Add(*map(self.people, cells)))
        return sympy.Add(*terms)


def _outside_totals(expression: sympy.Expr) -> sympy.Expr:
    return expression.xreplace({whole: sympy.Dummy() for whole in expression.atoms(TOTAL)})
