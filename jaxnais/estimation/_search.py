"""Descending the cost, with Optax choosing the directions.

The loop and the line search run on the host. Inside a compiled loop, each use of the likelihood
would be compiled again, and a step could not start from the last step's sites.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..runtime import compiled
from ._coordinates import Vector
from ._curvature import Matrix
from ._objective import Objective, Point

Report = Callable[[Point], None]

# No constrained coordinate moves further than this in one step.
_LONGEST = 2.0
_TRIALS = 20


@functools.cache
def _lbfgs() -> Any:
    import optax

    return optax.scale_by_lbfgs(memory_size=30, scale_init_precond=False)


@compiled
def _direction(gradient: Vector, memory: Any, position: Vector) -> tuple[Vector, Any]:
    return _lbfgs().update(gradient, memory, position)


@functools.cache
def _empty_memory(size: int) -> Any:
    shapes = jax.eval_shape(_lbfgs().init, np.zeros(size))
    return jax.device_put(jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes))


def line_search(objective: Objective, point: Point, direction: Vector) -> Point | None:
    """A point along the direction that meets the weak Wolfe conditions, or at least is lower."""
    slope = point.gradient @ direction
    reach = np.abs(direction[objective.coordinates.bounded]).max(initial=0.0)
    limit = _LONGEST / max(reach, 1e-6)
    low, high, step, best = 0.0, np.inf, min(1.0, limit), None
    for _ in range(_TRIALS):
        trial = objective(point.u + step * direction, best or point)
        if trial.cost > point.cost + 1e-4 * step * slope + 1e-14 * abs(point.cost):
            if best is not None or -step * slope < 1e-11:
                break
            excess = trial.cost - point.cost - step * slope
            high, step = step, step * np.clip(-step * slope / (2 * excess), 0.1, 0.5)
            continue
        best, low = trial, step
        if trial.gradient @ direction >= 0.9 * slope or step >= limit:
            break
        step = min(4 * step, (low + high) / 2, limit)
    return best


class Descent:
    """L-BFGS in coordinates whitened by a Hessian. Its memory outlasts a change of stage."""

    def __init__(self, objective: Objective, whitener: Matrix, report: Report) -> None:
        self.objective, self.whitener, self.report = objective, whitener, report
        self._inverse = np.linalg.inv(whitener)
        self._memory = _empty_memory(len(whitener))

    def _step(self, point: Point) -> Vector:
        step, self._memory = _direction(
            point.gradient @ self.whitener, self._memory, self._inverse @ point.u
        )
        return -self.whitener @ np.asarray(step)

    def run(self, point: Point, tolerance: float, steps: int) -> tuple[Point, int]:
        """Descend until the predicted gain is below the tolerance; also return the steps taken."""
        for count in range(steps):
            direction = self._step(point)
            if not point.gradient @ direction < 0:
                self._memory = _empty_memory(len(direction))
                direction = self._step(point)
            if -point.gradient @ direction < tolerance:
                return point, count
            lower = line_search(self.objective, point, direction)
            if lower is None:
                return point, count
            point = lower
            self.report(point)
        return point, steps


class UsersDescent:
    """Any Optax optimiser, in the same whitened coordinates, where 1 is a natural step."""

    def __init__(
        self, objective: Objective, whitener: Matrix, report: Report, optimizer: Any
    ) -> None:
        self.objective, self.whitener, self.report, self.optimizer = (
            objective,
            whitener,
            report,
            optimizer,
        )

    def run(self, point: Point, tolerance: float, steps: int) -> tuple[Point, int]:
        import optax

        optimizer, origin = optax.with_extra_args_support(self.optimizer), point

        @jax.jit
        def update(gradient: Any, state: Any, position: Any, cost: Any) -> tuple:
            def value(v: Any) -> Any:
                return self.objective.traced(
                    origin.u + jax.numpy.asarray(self.whitener) @ v, origin
                )

            return optimizer.update(
                gradient, state, position, value=cost, grad=gradient, value_fn=value
            )

        position, best = np.zeros(len(point.u)), point
        state = optimizer.init(position)
        for count in range(steps):
            gradient = point.gradient @ self.whitener
            if gradient @ gradient < tolerance:
                return point, count
            change, state = update(gradient, state, position, point.cost)
            for shrink in 0.5 ** np.arange(_TRIALS):
                moved = position + shrink * np.asarray(change)
                trial = self.objective(origin.u + self.whitener @ moved, point)
                if np.isfinite(trial.cost):
                    break
            else:
                return best, count
            position, point = moved, trial
            best = min(best, point, key=lambda p: p.cost)
            self.report(point)
        return best, steps
