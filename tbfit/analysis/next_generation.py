"""Reproduction numbers as the spectral radius of the next-generation matrix, F V⁻¹.

`model/generation.py` defines F and V.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from tbfit.model.equations import Model
from tbfit.model.generation import generation_matrices

TRACE = 1e-60  # of the population; stands in for an empty compartment in per-capita rates
MOST_ENTRIES = 2_000_000  # of matrices held at once
# Two entries of a matrix that differ by less than these, relative and absolute, are equal.
RELATIVE_ROUNDING = 1e-12
ABSOLUTE_ROUNDING = 1e-40


class NextGeneration:
    """The next-generation matrix of a model, or of one of its strains."""

    def __init__(self, model: Model, infected: list[str]) -> None:
        self.model = model
        self.size = len(infected)
        new_infections, transitions = generation_matrices(model, infected)
        # Only the compartments that new infections enter bear on the next generation.
        no_entry = {model.graph.zero}
        self._entered = [i for i, row in enumerate(new_infections) if set(row) != no_entry] or [0]
        rows = [*transitions, *(new_infections[i] for i in self._entered)]
        self._matrices = model.node_function([node for row in rows for node in row])

    def radius(self, state: np.ndarray, values: Mapping[str, Any], growth: Any = 0.0) -> np.ndarray:
        """Give Re at `state` (compartment, ...). It is infinite where the infected never leave.

        With the population's `growth` it is Re per head: later infections count for less.
        """
        state = with_traces(state)
        used = {name: values[name] for name in self.model.dynamic_parameters}
        shapes = [state.shape[1:], np.shape(growth), *map(np.shape, used.values())]
        shape = np.broadcast_shapes(*shapes)

        def flat(numbers: Any) -> np.ndarray:
            return np.broadcast_to(numbers, shape).ravel()

        states = np.array([flat(people) for people in state])
        flat_values = {
            name: flat(value) if np.ndim(value) else value for name, value in used.items()
        }
        growths = flat(growth)
        radii = np.empty(len(growths))
        block = MOST_ENTRIES // self.size**2
        for first in range(0, len(radii), block):
            lanes = slice(first, first + block)
            in_block = in_lanes(flat_values, lanes)
            radii[lanes] = self._radius_of_block(states[:, lanes], in_block, growths[lanes])
        radii[radii < np.sqrt(TRACE)] = 0  # all that is left of the stand-in
        return radii.reshape(shape)

    def _radius_of_block(
        self, state: np.ndarray, values: Mapping[str, Any], growth: np.ndarray
    ) -> np.ndarray:
        entries = self._matrices(state, values)
        is_known = np.isfinite(entries.sum(axis=0) + growth)
        rows = entries.T[is_known].reshape(-1, self.size + len(self._entered), self.size)
        transitions, new_infections = np.split(rows, [self.size], axis=1)
        identity = np.eye(self.size)
        transitions = transitions + np.multiply.outer(growth[is_known], identity)

        # The years that a newly infected person will spend in each compartment.
        stays = solve(transitions, identity[np.newaxis, :, self._entered])
        all_leave = np.isfinite(stays).all(axis=(1, 2))
        known_radii = np.full(len(stays), np.inf)
        known_radii[all_leave] = _spectral_radius(new_infections[all_leave] @ stays[all_leave])
        radii = np.full(len(is_known), np.nan)
        radii[is_known] = known_radii
        return radii


@lru_cache(maxsize=32)
def next_generation(model: Model, strain: str = "") -> NextGeneration:
    """Give the matrix of all infected compartments, or of those of one `strain`."""
    return NextGeneration(model, model.strains[strain] if strain else model.infected)


def with_traces(state: np.ndarray) -> np.ndarray:
    """Put a trace of people into each empty compartment of `state` (compartment, ...)."""
    return np.maximum(state, TRACE * np.sum(state, axis=0))


def in_lanes(values: Mapping[str, Any], lanes: Any) -> dict[str, Any]:
    """Select some lanes of each value. A plain number holds for all of them."""
    return {name: value[lanes] if np.ndim(value) else value for name, value in values.items()}


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve systems (batch, n, n) for (batch, n) or (batch, n, k). A singular one gives NaN."""
    if right.ndim == 2:
        return solve(matrices, right[..., None])[..., 0]
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        return np.linalg.solve(np.where(singular[:, None, None], np.nan, matrices), right)


def _spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """Give the largest absolute eigenvalue of each of the matrices (batch, n, n)."""
    radius = np.trace(matrices, axis1=1, axis2=2)
    # With one strain K K = trace K, so the trace is the only eigenvalue, and far quicker to find.
    scaled = radius[:, None, None] * matrices
    rounding = RELATIVE_ROUNDING * np.abs(scaled) + ABSOLUTE_ROUNDING
    differs = np.abs(matrices @ matrices - scaled) > rounding
    has_others = differs.any(axis=(1, 2))
    radius[has_others] = np.abs(np.linalg.eigvals(matrices[has_others])).max(axis=1)
    return np.abs(radius)
