"""Planning Gaussian elimination for a large sparse system, once for all parameter sets."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

# So many of the compartments are left to the dense solver, which pivots. The equations of a closed
# population are singular without the one for its size, and that shows only in the last pivots.
LEFT_DENSE = 6
Entry = tuple[int, int]  # row and column


@dataclass(frozen=True)
class Elimination:
    """Places count rows of a table from 0. The dense part [matrix | right side] comes first."""

    places: dict[Entry, int]  # of each entry; the right side is the column after the last
    dense: int  # unknowns in that part
    forward: np.ndarray  # tapes, as `iteration._eliminate` runs them
    back: np.ndarray


def plan(columns: Sequence[Collection[int]], safe: Collection[int]) -> Elimination:
    """`columns` are those filled in each row. Only `safe` diagonals serve as pivots, the one that
    fills fewest entries first (Markowitz, "The elimination form of the inverse")."""
    size = len(columns)
    rows = {i: {*own, size} for i, own in enumerate(columns)}
    users = {j: {i for i in rows if j in rows[i]} for j in range(size + 1)}
    entries = {(i, j) for i in rows for j in rows[i]}
    forward: list[tuple[Entry, ...]] = []
    back: list[tuple[Entry, ...]] = []
    left = {k for k in safe if k in rows[k]}
    while len(left) > LEFT_DENSE:
        k = min(left, key=lambda k: ((len(rows[k]) - 2) * (len(users[k]) - 1), k))
        left.remove(k)
        others = sorted(rows.pop(k) - {k})
        forward += [((k, j), (k, k), (-1, -1)) for j in others]
        for i in sorted(users[k] & rows.keys()):
            forward += [((i, j), (i, k), (k, j)) for j in others]
            rows[i] = rows[i] - {k} | {*others}
            entries |= {(i, j) for j in others}
        for j in others:
            users[j] = (users[j] | users[k]) & rows.keys()
        back[:0] = [((k, size), (k, j), (j, size)) for j in others[:-1]]
    dense = [(i, j) for i in rows for j in [*rows, size]]
    places = {entry: n for n, entry in enumerate([*dense, *sorted(entries - {*dense})])}
    tapes = [
        [[places.get(entry, -1) for entry in line] for line in tape] for tape in (forward, back)
    ]
    return Elimination(places, len(rows), *(np.array(t, np.int64).reshape(-1, 3) for t in tapes))
