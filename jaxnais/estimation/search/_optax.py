"""Descending the cost with a user's Optax optimiser."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import numpy as np
from jaxtyping import Array, Float

from .._coordinates import Matrix, Vector
from .._objective import Objective, Point
from ._descent import TRIALS, Report

if TYPE_CHECKING:
    import optax


class UsersDescent:
    """Any Optax optimiser, in whitened coordinates, where 1 is a natural step.

    Its own arithmetic is on a few numbers, and runs uncompiled. Its line search then calls the
    compiled likelihood like any Python function, so no optimiser needs a program of its own.
    """

    def __init__(
        self,
        objective: Objective,
        whitener: Matrix,
        report: Report,
        optimizer: "optax.GradientTransformation",
    ) -> None:
        self.objective, self.whitener, self.report = objective, whitener, report
        self.optimizer = optimizer

    def _cost(self, origin: Vector, near: Point) -> Callable[[Array], Float[Array, ""]]:
        def evaluate(position: Array) -> tuple[Array, Array]:
            with jax.disable_jit(False):
                found = self.objective(origin + self.whitener @ np.asarray(position), near)
            return jax.device_put((np.float64(found.cost), found.gradient @ self.whitener))

        cost = jax.custom_vjp(lambda position: evaluate(position)[0])
        cost.defvjp(evaluate, lambda gradient, weight: (weight * gradient,))
        return cost

    def run(self, point: Point, tolerance: float, steps: int) -> tuple[Point, int]:
        """Descend until the predicted gain is below the tolerance; also return the steps taken."""
        import optax

        optimizer, origin = optax.with_extra_args_support(self.optimizer), point.u
        position, best = np.zeros(len(origin)), point
        state = optimizer.init(jax.device_put(position))
        for count in range(steps):
            gradient = point.gradient @ self.whitener
            if gradient @ gradient < tolerance:
                return point, count
            slope, here, value = jax.device_put((gradient, position, np.float64(point.cost)))
            # Line searches compute NaN in branches that they then discard.
            with jax.disable_jit(), jax.debug_nans(False):
                change, state = optimizer.update(
                    slope, state, here, value=value, grad=slope, value_fn=self._cost(origin, point)
                )
            for shrink in 0.5 ** np.arange(TRIALS):
                moved = position + shrink * np.asarray(change)
                trial = self.objective(origin + self.whitener @ moved, point)
                if np.isfinite(trial.cost):
                    break
            else:
                return best, count
            position, point = moved, trial
            best = min(best, point, key=lambda p: p.cost)
            self.report(point)
        return best, steps
