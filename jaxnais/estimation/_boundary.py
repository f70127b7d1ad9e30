"""Estimates that the data do not pin down: at a limit of their range, or on a ridge."""

from typing import NamedTuple

import numpy as np

from ..models import AR1, Interval
from ._coordinates import Vector
from ._curvature import FLAT, Curvature, Matrix
from ._objective import Objective, Point

# Changes in the log-likelihood that count as none, and as no evidence against a limit.
_NOTHING = 2e-3
_WEAK = 0.5
_FAR = 5.0


class Survey(NamedTuple):
    """`cov` is in coordinates, and holds where `known`. `better` is a lower point, if found."""

    cov: Matrix
    known: np.ndarray
    notes: dict[str, str]
    saddle: bool
    better: Point | None


def _limit(objective: Objective, i: int, side: float) -> str:
    constraint = objective.coordinates.slots[i].declaration.constraint
    if not isinstance(constraint, Interval):
        return "the edge of its range"
    return f"its limit, {constraint.upper if side > 0 else constraint.lower:g}"


def _probe(
    objective: Objective, point: Point, i: int, origin: float
) -> tuple[list[Point], float, float]:
    """Move one coordinate outwards and back towards its default start."""
    here = point.u[i]
    side = np.sign(here - origin) or -1.0
    targets = (
        here + side * _FAR,
        origin - side,
        origin,
        (here + origin) / 2,
        (here + 3 * origin) / 4,
    )
    trials = [objective(np.where(np.arange(len(point.u)) == i, x, point.u), point) for x in targets]
    return trials, side, max(trial.cost for trial in trials[1:]) - point.cost


def survey(objective: Objective, point: Point, curvature: Curvature, origin: Vector) -> Survey:
    """Invert the Hessian where that means something, and give the reason where it does not."""
    coordinates, hessian = objective.coordinates, curvature.hessian
    names, notes, trials = coordinates.names, {}, [point]
    known = np.abs(np.diagonal(hessian)) >= FLAT
    variances = (curvature.whitener() ** 2).sum(1)
    for i in np.flatnonzero(~known | (coordinates.bounded & (variances > 0.5))).tolist():
        probes, side, inwards = _probe(objective, point, i, origin[i])
        trials += probes
        outwards = probes[0].cost - point.cost
        if not known[i] and (inwards < _NOTHING or not coordinates.bounded[i]):
            notes[names[i]] = "does not affect the likelihood here, so it has no standard error"
        elif not known[i]:
            notes[names[i]] = (
                f"is at {_limit(objective, i, side)}, where a standard error has no meaning"
            )
        elif outwards < _WEAK:
            notes[names[i]] = f"cannot be told from {_limit(objective, i, side)}"

    inner = np.ix_(known, known)
    values, vectors = np.linalg.eigh(hessian[inner])
    firm = values >= FLAT
    cov = np.zeros_like(hessian)
    cov[inner] = (vectors[:, firm] / values[firm]) @ vectors[:, firm].T
    saddle = bool((values < -FLAT).any())
    if saddle:
        down = np.zeros(len(known))
        down[known] = vectors[:, 0] * min(1.0, (-values[0]) ** -0.5)
        trials += [objective(point.u + size * down, point) for size in (1.0, -1.0, 0.3, -0.3)]
    ridge = np.flatnonzero(known)[(vectors[:, ~firm] ** 2).sum(1) > 1e-3]
    for i in ridge:
        others = ", ".join(names[j] for j in ridge if j != i) or "the others"
        notes[names[i]] = f"cannot be told apart from {others}, so it has no standard error"
    known[ridge] = False

    length = int(objective.data.length)
    for name, slot, value in zip(
        names, coordinates.slots, coordinates.constrain(point.u), strict=True
    ):
        if (
            isinstance(slot.owner, AR1)
            and slot.field == "phi"
            and (1 - abs(value)) * length < min(2, 0.01 * length)
        ):
            notes.setdefault(
                name, f"is too near {np.sign(value):g} for this sample to show stationarity"
            )
    best = min(trials, key=lambda trial: trial.cost)
    return Survey(cov, known, notes, saddle, best if best.cost < point.cost - 1e-4 else None)
