"""Cholesky factors and triangular solves of many small matrices, one for each walker and region.

A lower triangular factor L of a matrix P has L.L' = P. Factors are (walker, row, column, region).
The innermost loops run over the regions, so that the processor works on several at once, which is
far quicker than a call to LAPACK for each matrix.
"""

import numpy as np

from tbfit.model.cache import kernel


def cholesky(matrices: np.ndarray) -> np.ndarray:
    """Give the lower Cholesky factors of matrices (walker, row, column, region)."""
    factors = np.zeros(matrices.shape)
    _factorise(np.ascontiguousarray(matrices), factors)
    return factors


def solve_lower(factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Solve L.x = v for vectors (vector, row, region), giving (walker, vector, row, region)."""
    solutions = np.empty((len(factors), *vectors.shape))
    _substitute_forwards(factors, np.ascontiguousarray(vectors), solutions)
    return solutions


def solve_transposed(factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Solve L'.x = v, where v and x are (walker, row, region)."""
    solutions = np.array(vectors, order="C")
    _substitute_backwards(factors, solutions)
    return solutions


@kernel("void(f8[:,:,:,::1], f8[:,:,:,::1])")
def _factorise(matrices: np.ndarray, factors: np.ndarray) -> None:
    walkers, size, _, regions = matrices.shape
    for walker in range(walkers):
        matrix = matrices[walker]
        factor = factors[walker]
        for column in range(size):
            for row in range(column, size):
                entry = factor[row, column]
                for region in range(regions):
                    entry[region] = matrix[row, column, region]
                for earlier in range(column):
                    of_row = factor[row, earlier]
                    of_column = factor[column, earlier]
                    for region in range(regions):
                        entry[region] -= of_row[region] * of_column[region]
                pivot = factor[column, column]
                for region in range(regions):
                    if row == column:
                        entry[region] = np.sqrt(entry[region])
                    else:
                        entry[region] /= pivot[region]


@kernel("void(f8[:,:,:,::1], f8[:,:,::1], f8[:,:,:,::1])")
def _substitute_forwards(factors: np.ndarray, vectors: np.ndarray, solutions: np.ndarray) -> None:
    walkers, count, size, regions = solutions.shape
    for walker in range(walkers):
        for vector in range(count):
            factor = factors[walker]
            solution = solutions[walker, vector]
            for row in range(size):
                entry = solution[row]
                given = vectors[vector, row]
                for region in range(regions):
                    entry[region] = given[region]
                for earlier in range(row):
                    coefficient = factor[row, earlier]
                    known = solution[earlier]
                    for region in range(regions):
                        entry[region] -= coefficient[region] * known[region]
                pivot = factor[row, row]
                for region in range(regions):
                    entry[region] /= pivot[region]


@kernel("void(f8[:,:,:,::1], f8[:,:,::1])")
def _substitute_backwards(factors: np.ndarray, solutions: np.ndarray) -> None:
    walkers, size, regions = solutions.shape
    for walker in range(walkers):
        factor = factors[walker]
        solution = solutions[walker]
        for row in range(size - 1, -1, -1):
            entry = solution[row]
            for later in range(row + 1, size):
                coefficient = factor[later, row]
                known = solution[later]
                for region in range(regions):
                    entry[region] -= coefficient[region] * known[region]
            pivot = factor[row, row]
            for region in range(regions):
                entry[region] /= pivot[region]
