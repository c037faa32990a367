"""Where a flow diagram's boxes go: on a grid, with short arrows that cross as little as may be.

A layout gives each box the number of its cell. The search is steepest descent from random layouts.
"""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

Link = tuple[int, int]
# What each blemish costs, in units of one short arrow's length.
THROUGH_A_BOX = 60.0
CROSSING = 15.0
BACKWARDS = 0.5  # for each column by which an arrow to a later box points left
LOW_BOX = 0.05  # for each row by which a box lies below the top
LENGTH_POWER = 1.5  # so that one long arrow costs more than two short ones
CLEARANCE = 0.46  # of a cell: an arrow that passes nearer to a box's centre is taken to hit it
EFFORT = 2500  # fresh starts of the search, times the square of the number of boxes
MOST_STARTS = 40
LEAST_COLUMNS = 4


@lru_cache(maxsize=32)
def place(count: int, links: tuple[Link, ...]) -> np.ndarray:
    """Give each box's column and row. Links that lead to a later box tend to point right."""
    columns = max(LEAST_COLUMNS, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns) + 1
    cells = np.array([(column, row) for row in range(rows) for column in range(columns)], float)
    grid = _Grid(cells, links)
    rng = np.random.default_rng(0)
    starts = min(max(EFFORT // count**2, 1), MOST_STARTS)
    results = [_descend(grid, rng.permutation(len(cells))[:count]) for _ in range(starts)]
    _, best_layout = min(results, key=lambda result: result[0])
    positions = cells[best_layout]
    return positions - positions.min(axis=0)


class _Grid:
    """The geometry of an arrow between any two cells, from which layouts are costed."""

    def __init__(self, cells: np.ndarray, links: tuple[Link, ...]) -> None:
        self.cells = cells
        self._sources, self._targets = np.array(links, int).reshape(-1, 2).T
        # Only links that share no box can cross. The shape is (4, pair of links).
        apart = [
            (*one, *other) for one, other in combinations(links, 2) if set(one).isdisjoint(other)
        ]
        self._ends_of_pairs = np.array(apart, int).reshape(-1, 4).T

        # These are indexed by the cells of an arrow's tail and of its head.
        steps = cells[None, :] - cells[:, None]
        right, down = steps[..., 0], steps[..., 1]
        self._rightwards = right
        self._length = np.hypot(right, down)
        # These have a third index, for another cell. The cross product says how far to one side of
        # the arrow that cell lies, and the dot product how far along it, both times its length.
        self._side = right[:, :, None] * down[:, None, :] - down[:, :, None] * right[:, None, :]
        along = right[:, :, None] * right[:, None, :] + down[:, :, None] * down[:, None, :]
        length = self._length[..., None]
        is_between_ends = (along > 0) & (along < length**2 - 0.01)
        self._hits = is_between_ends & (np.abs(self._side) < CLEARANCE * length)

    def costs(self, layouts: np.ndarray) -> np.ndarray:
        """Give the cost of each layout. The shape of `layouts` is (layout, box)."""
        tails = layouts[:, self._sources]
        heads = layouts[:, self._targets]
        backwards = np.sign(self._sources - self._targets) * self._rightwards[tails, heads]
        # An arrow that points forwards earns a small reward, however long it is.
        arrow_costs = self._length[tails, heads] ** LENGTH_POWER + BACKWARDS * backwards.clip(-0.5)
        boxes_hit = self._hits[tails[..., None], heads[..., None], layouts[:, None]]
        rows = self.cells[layouts, 1]
        return (
            arrow_costs.sum(axis=1)
            + THROUGH_A_BOX * boxes_hit.sum(axis=(1, 2))
            + CROSSING * self._crossings(layouts)
            + LOW_BOX * rows.sum(axis=1)
        )

    def _crossings(self, layouts: np.ndarray) -> np.ndarray:
        """The arrows a to b and c to d cross if each has the other's ends on opposite sides."""
        a, b, c, d = (layouts[:, boxes] for boxes in self._ends_of_pairs)
        side = self._side
        crossed = (side[a, b, c] * side[a, b, d] < 0) & (side[c, d, a] * side[c, d, b] < 0)
        return crossed.sum(axis=1)


def _descend(grid: _Grid, layout: np.ndarray) -> tuple[float, np.ndarray]:
    """Make the best move until none lowers the cost, and give that cost and its layout."""
    lowest = math.inf
    while True:
        candidates = _moves(layout, len(grid.cells))
        costs = grid.costs(candidates)
        if costs.min() >= lowest:
            return lowest, layout
        layout = candidates[costs.argmin()]
        lowest = costs.min()


def _moves(layout: np.ndarray, cell_count: int) -> np.ndarray:
    """Give every layout in which one box has moved, swapping with any box in its new cell."""
    moves = np.arange(len(layout) * cell_count)
    box, new_cell = np.divmod(moves, cell_count)
    is_displaced = layout == new_cell[:, None]
    layouts = np.where(is_displaced, layout[box, None], layout)
    layouts[moves, box] = new_cell
    return layouts
