"""The windowed estimator behind `method="auto"`; docs/methods.md derives it.

log E exp(X) telescopes into a sum over blocks of log E exp(U + X_k) - log E exp(U), where U is the
log weight before block k. The smoothed signal forgets, so U needs only its last few blocks. Each
term then has bounded noise, and the total variance grows linearly with the length of the series.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ._estimators import Average, least_squares
from ._paths import smoothstep

BLOCK = 16
# The window, as a multiple of the mean lag. Under exponential decay, e^-7.5 of the third-order
# covariance lies beyond it.
_REACH = 5.0


def choose_window(memory: Float[Array, ""]) -> Float[Array, ""]:
    """A window in periods, of at least one block, that is smooth in the memory."""
    return BLOCK * (1 + (_REACH * memory / BLOCK) ** 4) ** 0.25


def trailing(blocks: Float[Array, "block *path"], window: Float[Array, ""]) -> Array:
    """For each block, the sum over the `window` periods before it; the oldest block fades in."""
    count = len(blocks)
    span = jnp.minimum(window / BLOCK, count)
    whole = lax.stop_gradient(jnp.floor(span)).astype(int)
    totals = jnp.cumsum(blocks, 0)
    padded = jnp.concatenate([jnp.zeros((count + 2, *blocks.shape[1:])), totals])
    old = lax.dynamic_slice_in_dim(padded, count - whole, count + 1)
    share = smoothstep(span - whole)
    return totals - blocks - (1 - share) * old[1:] - share * old[:-1]


def _log_mean(x: Float[Array, "*block antithetic group"]) -> tuple[Array, Array]:
    """The log mean weight, and each group's weight relative to that mean."""
    top = lax.stop_gradient(x.max((-2, -1), keepdims=True))
    weights = jnp.exp(x - top).mean(-2)
    mean = weights.mean(-1, keepdims=True)
    return top[..., 0, 0] + jnp.log(mean[..., 0]), weights / mean


def windowed(
    log_weights: Float[Array, "block antithetic group"],
    third: Float[Array, "block scale group"],
    cubic_variance: Float[Array, ""],
    window: Float[Array, ""],
    reach: float,
) -> Average:
    blocks, paths, groups = log_weights.shape
    past = trailing(jnp.concatenate([log_weights, third], 1), window)
    before, third_before = past[:, :paths], past[:, paths:]
    if reach < blocks * BLOCK:
        # A control must not look further back than its known variance does.
        shortest = window / (1 + (window / reach) ** 8) ** (1 / 8)
        third_before = trailing(third, shortest)
    logs, relative = _log_mean(jnp.stack([before + log_weights, before]))
    spread = ((relative - 1) ** 2).sum((1, 2)) / (2 * groups * (groups - 1))
    correction = spread[0] - spread[1]
    influence = relative[0] - relative[1]

    # The controls are the first two Taylor terms. Their coefficients are pooled over all blocks,
    # so that fitting them adds a bias that does not grow with the series.
    controls = jnp.stack([log_weights.mean(1), (third * (third + 2 * third_before)).mean(1)])
    slopes = least_squares(influence, controls, jnp.array([1.0, 0.5]))
    fitted = (slopes[:, None, None] * controls).sum((0, 1)) - slopes[1] * cubic_variance
    value = (logs[0] - logs[1]).sum() + correction - fitted.mean()
    total = influence.sum(0) - fitted
    weights = (before + log_weights).reshape(blocks, -1)
    return Average(value, total - total.mean(), correction, weights)
