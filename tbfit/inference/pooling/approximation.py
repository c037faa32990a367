"""A Gaussian approximation of a panel's posterior, given its hyperparameters.

With u[r] for region r's effects and g for the global parameters, the log-likelihood is taken to be

    sum over r of (b[r].u[r] - u[r].A[r].u[r] / 2 - u[r].C[r].g)  +  c.g - g.G.g / 2,

and the innovations, on which the prior of g is stated, to be J.g + j.

The curvatures A, C and G are those of Gauss and Newton: products of the residuals' derivatives. The
slopes b and c make the gradient right on average over the points at which all this is worked out.

The approximation shapes only the proposals. What is sampled is the exact posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tbfit.inference.pooling.layout import PanelPoint
from tbfit.inference.pooling.panel import Evaluation, Panel

FIRST_DIFFERENCE_STEP = 1e-4
SECOND_DIFFERENCE_STEP = 0.3


@dataclass(frozen=True)
class GaussianApproximation:
    """The coefficients of the formulas above. "Global" is short for a global parameter."""

    effect_curvature: np.ndarray  # A: (effect, effect, region)
    cross_curvature: np.ndarray  # C: (global, effect, region)
    global_curvature: np.ndarray  # G: (global, global)
    effect_slope: np.ndarray  # b: (effect, region)
    global_slope: np.ndarray  # c: (global,)
    innovation_jacobian: np.ndarray  # J: (innovation, global)
    innovation_offset: np.ndarray  # j: (innovation,)

    @classmethod
    def mean_of(cls, approximations: Sequence["GaussianApproximation"]) -> "GaussianApproximation":
        """Average several approximations, coefficient by coefficient."""
        means = {}
        for field in fields(cls):
            arrays = [getattr(approximation, field.name) for approximation in approximations]
            means[field.name] = np.ascontiguousarray(np.mean(arrays, axis=0))
        return cls(**means)

    def log_likelihood(self, point: PanelPoint) -> np.ndarray:
        """Give the approximate log-likelihood (walker,) of all regions, up to a constant."""
        u = point.region_effects
        g = point.global_parameters
        per_effect = (
            self.effect_slope
            - np.einsum("efr,wfr->wer", self.effect_curvature, u) / 2
            - np.tensordot(g, self.cross_curvature, axes=1)
        )
        per_global = self.global_slope - g @ self.global_curvature / 2
        return (u * per_effect).sum(axis=(1, 2)) + (g * per_global).sum(axis=1)

    def innovations(self, point: PanelPoint) -> np.ndarray:
        """Give the approximate innovations, as (walker, innovation)."""
        return point.global_parameters @ self.innovation_jacobian.T + self.innovation_offset


def approximate(panel: Panel, points: Sequence[PanelPoint]) -> GaussianApproximation:
    """Fit the approximation to the derivatives at all walkers of these points."""
    about_each_point = [_about_its_mean(panel, point) for point in points]
    centred = GaussianApproximation.mean_of(about_each_point)
    u = np.mean([point.region_effects for point in points], axis=(0, 1))
    g = np.mean([point.global_parameters for point in points], axis=(0, 1))

    # So far the slopes and the offset hold at (u, g). They are moved to the origin.
    effect_slope = (
        centred.effect_slope
        + np.einsum("efr,fr->er", centred.effect_curvature, u)
        + np.einsum("ger,g->er", centred.cross_curvature, g)
    )
    global_slope = (
        centred.global_slope
        + np.einsum("ger,er->g", centred.cross_curvature, u)
        + centred.global_curvature @ g
    )
    return replace(
        centred,
        effect_slope=effect_slope,
        global_slope=global_slope,
        innovation_offset=centred.innovation_offset - centred.innovation_jacobian @ g,
    )


def _about_its_mean(panel: Panel, point: PanelPoint) -> GaussianApproximation:
    """Average the derivatives over a point's walkers, as an expansion about their mean."""
    layout = panel.layout
    at_point = panel.evaluate(point, with_residuals=True)
    # Regions are independent given the global parameters, so one solve moves an effect in them all.
    effect_steps = [
        _with_effect_moved(point, effect, FIRST_DIFFERENCE_STEP)
        for effect in range(len(layout.varying))
    ]
    global_steps = [
        _with_global_moved(point, position, FIRST_DIFFERENCE_STEP)
        for position in range(len(layout.global_parameters))
    ]
    by_effect = _derivatives(panel, at_point, effect_steps)
    by_global = _derivatives(panel, at_point, global_steps)

    # The residuals show only about half the curvature in a dispersion, so that is found apart.
    by_global.residuals[layout.dispersion_positions] = 0
    summed_axes = (1, 2, 3)
    global_curvature = np.tensordot(
        by_global.residuals, by_global.residuals, (summed_axes, summed_axes)
    )
    global_curvature /= point.walkers
    for position in layout.dispersion_positions:
        global_curvature[position, position] = _curvature_along(panel, point, at_point, position)

    return GaussianApproximation(
        effect_curvature=_gauss_newton_curvature(by_effect.residuals, by_effect.residuals),
        cross_curvature=_gauss_newton_curvature(by_global.residuals, by_effect.residuals),
        global_curvature=global_curvature,
        effect_slope=by_effect.log_likelihood.mean(axis=1),
        global_slope=by_global.log_likelihood.mean(axis=1).sum(axis=1),
        innovation_jacobian=by_global.innovations.mean(axis=1).T,
        innovation_offset=at_point.innovations.mean(axis=0),
    )


def _derivatives(panel: Panel, at_point: Evaluation, steps: Sequence[PanelPoint]) -> Evaluation:
    """Take forward differences. Each array of the result has the steps as a new first axis."""
    derivatives = {
        name: np.empty((len(steps), *array.shape)) for name, array in vars(at_point).items()
    }
    for index, step in enumerate(steps):
        after_step = panel.evaluate(step, with_residuals=True)
        for name, derivative in derivatives.items():
            with np.errstate(invalid="ignore"):
                change = getattr(after_step, name) - getattr(at_point, name)
            derivative[index] = _zero_where_unsolved(change) / FIRST_DIFFERENCE_STEP
    return Evaluation(**derivatives)


def _gauss_newton_curvature(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Multiply two Jacobians (parameter, count, walker, region) into (row, column, region)."""
    _, _, walkers, _ = rows.shape
    return np.einsum("icwr,jcwr->ijr", rows, columns) / walkers


def _curvature_along(panel: Panel, point: PanelPoint, at_point: Evaluation, position: int) -> float:
    """Give the curvature in one global parameter by second differences, or zero if negative."""
    above = panel.evaluate(_with_global_moved(point, position, SECOND_DIFFERENCE_STEP))
    below = panel.evaluate(_with_global_moved(point, position, -SECOND_DIFFERENCE_STEP))
    with np.errstate(invalid="ignore"):
        difference = 2 * at_point.log_likelihood - above.log_likelihood - below.log_likelihood
    by_walker = _zero_where_unsolved(difference).sum(axis=1) / SECOND_DIFFERENCE_STEP**2
    return max(float(by_walker.mean()), 0.0)


def _with_effect_moved(point: PanelPoint, effect: int, step: float) -> PanelPoint:
    region_effects = point.region_effects.copy()
    region_effects[:, effect] += step
    return replace(point, region_effects=region_effects)


def _with_global_moved(point: PanelPoint, position: int, step: float) -> PanelPoint:
    global_parameters = point.global_parameters.copy()
    global_parameters[:, position] += step
    return replace(point, global_parameters=global_parameters)


def _zero_where_unsolved(differences: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(differences), differences, 0.0)
