"""Least squares of a log density on its signal and the signal's square."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..gaussian import Sites, eliminate, matvec, transpose


def regress(
    values: Float[Array, "time series point"],
    z: Float[Array, "#time #series signal point"],
    log_mass: Float[ArrayLike, " point"],
    weigh_by: Sites | None = None,
) -> Sites:
    """The sites, in z, that best fit `values` at the points z, each of which has some mass.

    Given the current sites, each point is also weighted by its importance weight.
    """
    size = z.shape[2]
    rows, columns = np.triu_indices(size)
    halves = np.where(rows == columns, -0.5, -1.0)[None, None, :, None]
    design = jnp.concatenate([z, halves * z[:, :, rows] * z[:, :, columns]], 2)
    logits = jnp.asarray(log_mass)[None, None]
    if weigh_by is not None:
        old = jnp.concatenate([weigh_by.linear, weigh_by.curvature[..., rows, columns]], -1)
        logits = logits + values - (old[..., None] * design).sum(2)
    mass = jax.nn.softmax(logits, axis=-1)[:, :, None]
    design = design - (mass * design).sum(-1, keepdims=True)
    centred = values[:, :, None] - (mass * values[:, :, None]).sum(-1, keepdims=True)
    unit, pivots = eliminate(((mass * design)[:, :, :, None] * design[:, :, None]).sum(-1))
    # A zero pivot means a signal that does not vary, whose site has no effect.
    scaled = matvec(unit, (mass * design * centred).sum(-1)) / jnp.where(
        pivots > 0, pivots, jnp.inf
    )
    fitted = matvec(transpose(unit), scaled)
    place = np.zeros((size, size), int)
    place[rows, columns] = place[columns, rows] = size + np.arange(len(rows))
    return Sites(fitted[..., :size], fitted[..., place])
