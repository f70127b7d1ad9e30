"""Draws from the estimates' sampling distribution (Durbin and Koopman, section 7.3.7)."""

import numpy as np

from ..models import Model, Seed
from ._coordinates import Coordinates, Mask, Matrix, fill, flatten
from ._verdict import Optimum

# Past this error on a log or tanh scale, the normal puts weight where the likelihood has none.
_WIDEST = 1.5


def _lost_to_rounding(cov: Matrix, known: Mask) -> Mask:
    """Estimates so correlated that their covariance has lost the one direction that matters."""
    scale, lost = np.sqrt(np.diagonal(cov)[known]), np.zeros_like(known)
    values, vectors = np.linalg.eigh(cov[np.ix_(known, known)] / np.outer(scale, scale))
    lost[known] = (np.abs(vectors[:, values < 1e-14]) > 1e-4).any(1)
    return lost


def draw_parameters(optimum: Optimum, pairs: int, seed: Seed) -> tuple[list[Model], list[str]]:
    """Models in antithetic pairs, normal on the unconstrained scale, and the names held instead.

    There are no models if every parameter is held.
    """
    model = optimum.model
    if not optimum.names:
        return [], []
    coordinates = Coordinates(model.unset(*optimum.names))
    centre = coordinates.unconstrain(flatten(model))
    known = np.isfinite(np.diagonal(optimum.cov)) & np.isfinite(centre)
    inner, cov = np.ix_(known, known), np.zeros_like(optimum.cov)
    inverse = np.linalg.inv(coordinates.jacobian(np.where(known, centre, 0.0))[inner])
    cov[inner] = inverse @ optimum.cov[inner] @ inverse.T
    scale = np.sqrt(np.abs(np.diagonal(cov)))
    known &= (scale > 0) & ~(coordinates.bounded & (scale > _WIDEST))
    known &= ~_lost_to_rounding(cov, known)
    held = [name for name, flag in zip(coordinates.names, known, strict=True) if not flag]
    if not known.any():
        return [], held

    scale = scale[known]
    values, vectors = np.linalg.eigh(cov[np.ix_(known, known)] / np.outer(scale, scale))
    z = np.random.default_rng((*seed, 0, 0, 3)).standard_normal((pairs, len(scale)))
    steps = np.zeros((pairs, len(centre)))
    steps[:, known] = z @ (vectors * np.sqrt(np.maximum(values, 0.0))).T * scale
    points = [centre + sign * step for step in steps for sign in (1, -1)]
    return [fill(model, coordinates.values(u)) for u in points], held
