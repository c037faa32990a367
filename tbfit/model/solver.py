"""Solving a model for a whole batch of parameter sets at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tbfit.model.codegen import compiled, empty_table
from tbfit.model.equations import Model, N
from tbfit.model.expressions import names_in
from tbfit.model.graph import NUMPY, Graph
from tbfit.model.iteration import runge_kutta

SAME_TIME = 1e-6  # years; closer times are one edge
ROUNDING = 1e-12  # of the population: a compartment further below zero means a failed solve


@dataclass(frozen=True)
class Grid:
    """Segments of time, in years. A parameter is smooth inside one and may jump between two."""

    edges: np.ndarray
    steps_per_year: int
    _within: dict[bytes, np.ndarray] = field(default_factory=dict)

    @classmethod
    def through(cls, times: Iterable[float], steps_per_year: int, varying: bool = False) -> "Grid":
        """A grid with an edge at each of `times`, and more if parameters are `varying`."""
        given = np.array(sorted(times), float)
        given = given[np.diff(given, prepend=-np.inf) > SAME_TIME]
        # Segments shorten with the step, but more slowly: most steps are for fast rates, not bends.
        parts = np.ceil(np.diff(given) * varying * np.sqrt(steps_per_year) / 2 - 0.01).clip(1)
        edges = [
            np.linspace(start, end, int(count), endpoint=False)
            for start, end, count in zip(given, given[1:], parts, strict=False)
        ]
        return cls(np.concatenate([*edges, given[-1:]]), steps_per_year)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def steps(self) -> np.ndarray:
        return np.ceil(self.widths * self.steps_per_year - 0.05).clip(1).astype(np.int64)

    @cached_property
    def nodes(self) -> np.ndarray:
        """(segment, 3): start, middle and end, the ends a hair inside, clear of any jump."""
        return self.edges[:-1, None] + self.widths[:, None] * [0, 0.5, 1] + [1e-9, 0, -1e-9]

    def within(self, spans: np.ndarray) -> np.ndarray:
        """(span, segment): 1 where a segment lies in one of `spans`, which is (2, span)."""
        if (key := spans.tobytes()) not in self._within:
            segments, (first, last) = np.arange(len(self.widths)), self.index(spans)[..., None]
            self._within[key] = ((first <= segments) & (segments < last)).astype(float)
        return self._within[key]

    def index(self, times: Any) -> np.ndarray:
        """The edge at each of `times`."""
        return np.searchsorted(self.edges, np.asarray(times) - 2 * SAME_TIME)


@dataclass(frozen=True)
class Solution:
    """A failed solve has NaN for all its totals."""

    totals: np.ndarray  # (segment, measure, batch)
    states: np.ndarray  # (edge, compartment, batch), or only the first edge
    failed: np.ndarray  # (batch,)


class Solver:
    def __init__(
        self, model: Model, varying: Iterable[str] = (), measures: Sequence[str] | None = None
    ) -> None:
        self.measures = list(model.measures if measures is None else measures)
        used = names_in(*model.derivatives.values(), *(model.measures[m] for m in self.measures))
        parameters, varying = [p for p in model.file.parameters if p in used], set(varying)
        self.varying = [name for name in parameters if name in varying]
        self.constants = [name for name in parameters if name not in varying]
        self._prepare, self._stage, self._rows = self._compile(model)

    def _compile(self, model: Model) -> tuple[int, int, int]:
        """The code for what never changes in a solve and for one stage, and the rows they need."""
        size, scalars = len(model.compartments), ["(reach)", "(weight)", "(a)", "(b)", "(c)"]
        rates = [*model.derivatives.values(), *(model.measures[name] for name in self.measures)]
        running = [f"({row})" for row in range(2 * size + len(rates))]
        nodes = [f"({name} {node})" for name in self.varying for node in range(3)]
        graph = Graph({*running, *nodes, *scalars})
        rows = {
            graph.input(name): row for row, name in enumerate([*running, *self.constants, *nodes])
        }
        cell, (reach, weight, *parabola) = list(rows), map(graph.input, scalars)
        state = [graph.add(cell[i], graph.mul(reach, cell[size + i])) for i in range(size)]
        for name, node in zip(
            [*model.compartments, N.name], [*state, graph.total(state)], strict=True
        ):
            graph.define(name, node)
        for name in self.varying:
            own = (graph.input(f"({name} {node})") for node in range(3))
            graph.define(name, graph.total(map(graph.mul, parabola, own)))
        results: dict[int, int] = {}
        for i, slope in enumerate(map(graph.of, rates)):
            results |= {size + i: slope} if i < size else {}
            results[2 * size + i] = graph.add(cell[2 * size + i], graph.mul(weight, slope))
        moving = [graph.nodes[node] for node in graph.needed(results.values()) if graph.moves(node)]
        used = {*results.values(), *(node for op, *own in moving if op in NUMPY for node in own)}
        fixed = sorted(n for n in used if not graph.moves(n) and graph.nodes[n][0] in NUMPY)
        prepared = dict(enumerate(fixed, len(rows)))
        every = rows | {node: row for row, node in prepared.items()}
        stage = compiled(graph, every, results, (reach, weight, *parabola))
        return compiled(graph, rows, prepared), stage, len(every)

    def solve(
        self, initial: np.ndarray, values: Mapping[str, Any], grid: Grid, states: bool = False
    ) -> Solution:
        """`initial` is (compartment, batch). A value is a number or (batch,), and that of a
        varying parameter broadcasts to (segment, node, batch)."""
        (size, batch), segments = initial.shape, len(grid.widths)
        constants = stacked([values[name] for name in self.constants], batch)
        paths = np.empty((segments, len(self.varying), 3, batch))
        for row, name in enumerate(self.varying):
            paths[:, row] = values[name]
        totals = np.empty((segments, len(self.measures), batch))
        kept = np.empty((1 + segments * states, size, batch))
        kept[0] = initial
        lowest = np.empty(batch)
        nodes = paths.reshape(segments, 3 * len(self.varying), batch)
        table = empty_table(self._rows)
        runge_kutta(
            self._prepare,
            self._stage,
            table,
            kept[0],
            constants,
            nodes,
            grid.widths,
            grid.steps,
            totals,
            kept[1:],
            lowest,
        )
        with np.errstate(invalid="ignore", over="ignore"):
            whole = np.isfinite(totals[-1].sum(axis=0) + kept[-1].sum(axis=0))
            failed = ~(whole & (lowest >= -ROUNDING * initial.sum(axis=0)))
        if failed.any():
            totals[:, :, failed] = np.nan
        return Solution(totals, kept, failed)


@lru_cache(maxsize=64)
def solver(model: Model, varying: frozenset[str], measures: tuple[str, ...]) -> Solver:
    """A solver that is kept, since writing its code takes longer than a thousand solves."""
    return Solver(model, varying, measures)


def stacked(rows: Sequence[Any], batch: int) -> np.ndarray:
    """Numbers and (batch,) arrays as one (row, batch) array."""
    out = np.empty((len(rows), batch))
    for index, row in enumerate(rows):
        out[index] = row
    return out
