"""The Hessian of the cost at a point, and the noise in its gradient."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ._coordinates import Vector
from ._objective import Objective, Point

Matrix = Float[np.ndarray, "free free"]

# A curvature below this means a standard error above 10 in coordinates whose natural size is 1.
FLAT = 1e-2
# In standard errors: the differences then agree with the exact Hessian to about 1e-3.
_STEP = 1e-3


class Curvature(NamedTuple):
    """`noise` is the covariance of the gradient due to simulation."""

    hessian: Matrix
    noise: Matrix

    def whitener(self, floor: float = FLAT) -> Matrix:
        """W such that steps W v, for unit v, are about one standard error long."""
        values, vectors = np.linalg.eigh(self.hessian)
        return vectors / np.sqrt(np.maximum(np.abs(values), floor))

    def decrement(self, gradient: Vector) -> float:
        """The squared distance to the optimum, in standard errors."""
        return float(((gradient @ self.whitener()) ** 2).sum())


def measure(objective: Objective, point: Point, whitener: Matrix, exact: bool = False) -> Curvature:
    """Differentiate the automatic gradient along the whitener's columns.

    Differences need no second compiled program; `exact` compiles one. Either way, the change in
    each group's influence gives the gradient's noise (Durbin and Koopman, section 11.6.5).
    """
    average = point.estimate.average if objective.simulate else None
    if exact:
        products, influences = objective.hessian_products(point, whitener.T)
    else:
        rows, changes = [], []
        for direction in whitener.T:
            for step in (_STEP, -_STEP):
                moved = objective(point.u + step * direction, point)
                if np.isfinite(moved.cost):
                    break
            rows.append(
                (moved.gradient - point.gradient) / step
                if np.isfinite(moved.cost)
                else 0 * direction
            )
            if average is not None and moved.estimate.average is not None:
                changes.append(
                    (np.asarray(moved.estimate.average.influence) - np.asarray(average.influence))
                    / step
                )
        products, influences = np.array(rows), np.array(changes)
    inverse = np.linalg.inv(whitener)
    standard = products @ whitener
    hessian = inverse.T @ (standard + standard.T) @ inverse / 2
    if average is None or influences is None:
        return Curvature(hessian, np.zeros_like(hessian))
    scores, groups = inverse.T @ influences, influences.shape[1]
    return Curvature(hessian, scores @ scores.T / (groups * (groups - 1)))
