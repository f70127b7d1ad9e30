"""Following flat directions of the unbounded parameters, to see whether they ever turn down.

Curvature alone cannot tell a coefficient that runs off to infinity, as under separation in a
logit, from one whose units were misjudged. The likelihood along that direction can.
"""

from typing import NamedTuple

import numpy as np

from ._coordinates import Matrix, Vector
from ._curvature import FLAT, Curvature
from ._objective import Objective, Point

_RUNGS = 10.0 ** np.arange(1, 11)
# Changes in the log-likelihood that count as a turn, and as a gain.
_TURN, _GAIN = 0.05, 2e-3


class Walk(NamedTuple):
    """`reach` is how far the cost stayed level: infinite if it never changed.

    `failed` says that the likelihood could not be evaluated any further.
    """

    reach: float
    failed: bool = False
    better: Point | None = None


class Exploration(NamedTuple):
    """Steps of natural size as they turned out, and a lower point if one was seen.

    `endless` says that along some direction the likelihood rises to a limit and never falls.
    """

    units: Matrix
    endless: bool
    better: Point | None


def _walk(objective: Objective, point: Point, direction: Vector, firm: Matrix) -> Walk:
    """Take ever longer steps, while the `firm` directions stay at their best."""
    last = point
    for size in _RUNGS:
        trial = objective(point.u + size * direction, last)
        # A slight error in the direction grows with the step, and a Newton step removes it.
        for _ in range(3):
            pull = trial.gradient @ firm
            if not 1e-8 < pull @ pull < 100:
                break
            trial = min(trial, objective(trial.u - firm @ pull, trial), key=lambda p: p.cost)
        rise = trial.cost - point.cost
        if not np.isfinite(rise):
            return Walk(
                np.inf if last is not point and last.cost < point.cost + 1e-6 else size, True
            )
        if rise > _TURN:
            return Walk(size / np.sqrt(min(2 * rise, 100)))
        if rise < -_GAIN:
            return Walk(size, better=trial)
        last, direction = trial, (trial.u - point.u) / size
    return Walk(np.inf)


def explore(objective: Objective, point: Point, curvature: Curvature) -> Exploration:
    """Walk both ways along each flat direction among the parameters that have no bounds."""
    hessian, free = curvature.hessian, ~objective.coordinates.bounded
    values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
    weak, units = np.abs(values) < FLAT, np.eye(len(free))
    if not weak.any():
        return Exploration(units, False, None)
    flat, values = units[:, free] @ vectors[:, weak], np.maximum(np.abs(values[weak]), 1e-30)
    across = units - flat @ flat.T
    strengths, axes = np.linalg.eigh(across @ hessian @ across)
    firm = axes[:, strengths >= FLAT] / np.sqrt(strengths[strengths >= FLAT])

    # The endless directions may form a narrow cone, which the search has been travelling along.
    directions = [*flat.T]
    if len(values) > 1:
        tried = (flat @ (point.u @ flat), -flat @ (point.gradient @ flat / values))
        directions += [d / np.linalg.norm(d) for d in tried if np.linalg.norm(d) > 0]
    better = []
    for i, direction in enumerate(directions):
        walks = [_walk(objective, point, side * direction, firm) for side in (1, -1)]
        better += [walk.better for walk in walks if walk.better is not None]
        near, far = sorted(walk.reach for walk in walks)
        if np.isfinite(far) and i < len(values):
            units += (max(far, 1.0) - 1) * np.outer(direction, direction)
        elif np.isinf(far) and (np.isfinite(near) or any(walk.failed for walk in walks)):
            return Exploration(np.eye(len(free)), True, None)
    return Exploration(units, False, min(better, key=lambda p: p.cost, default=None))
