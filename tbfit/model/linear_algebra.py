"""Solve one linear system in each lane of a table, by Gaussian elimination in compiled code.

Each entry of the augmented matrix [matrix | right side] is a row of the table. To keep the two
meanings apart, a row of the matrix is called an equation here. The solution takes the place of the
right side.
"""

import numpy as np

from tbfit.model.cache import inlined
from tbfit.model.row_operations import divide, lanes_much_larger, subtract_product, swap_lanes


@inlined
def run_operations(table: np.ndarray, operations: np.ndarray) -> None:
    """Carry out the forward or the backward operations of an `Elimination`."""
    for number in range(len(operations)):
        target = operations[number, 0]
        left = operations[number, 1]
        right = operations[number, 2]
        if right < 0:  # it is `elimination.NO_ROW`
            divide(table, target, left)
        else:
            subtract_product(table, target, left, right)


@inlined
def dense_row(first_row: int, size: int, equation: int, column: int) -> int:
    """Return the table's row for an entry of a dense system. The right side is column `size`."""
    return first_row + equation * (size + 1) + column


@inlined
def solve_dense(table: np.ndarray, first_row: int, size: int) -> int:
    """Solve a dense system of `size` equations, whose entries begin at the table's `first_row`.

    Equations are swapped only for a much larger pivot. That is stable enough, and less often
    needed. The pivots stay on the diagonal, and their product is the determinant but for its sign.
    The result has a bit for each lane, which is set if an odd number of swaps changed that sign.
    """
    oddly_swapped = 0
    for unknown in range(size):
        pivot = dense_row(first_row, size, unknown, unknown)
        later_columns = size - unknown  # with the right side
        for equation in range(unknown + 1, size):
            rival = dense_row(first_row, size, equation, unknown)
            lanes_to_swap = lanes_much_larger(table, rival, pivot)
            if lanes_to_swap:
                oddly_swapped ^= lanes_to_swap
                for offset in range(later_columns + 1):
                    swap_lanes(table, pivot + offset, rival + offset, lanes_to_swap)
        for offset in range(1, later_columns + 1):
            divide(table, pivot + offset, pivot)
        for equation in range(unknown + 1, size):
            multiplier = dense_row(first_row, size, equation, unknown)
            for offset in range(1, later_columns + 1):
                subtract_product(table, multiplier + offset, multiplier, pivot + offset)
    _substitute_back(table, first_row, size)
    return oddly_swapped


@inlined
def _substitute_back(table: np.ndarray, first_row: int, size: int) -> None:
    for equation in range(size - 2, -1, -1):
        right_side = dense_row(first_row, size, equation, size)
        for unknown in range(equation + 1, size):
            coefficient = dense_row(first_row, size, equation, unknown)
            solution = dense_row(first_row, size, unknown, size)
            subtract_product(table, right_side, coefficient, solution)
