"""The published ways of averaging whole-series weights."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..gaussian import eliminate
from ._paths import Stretch, block_sums, smoothstep


class Average(NamedTuple):
    """An estimate of log E exp(X), where X is the centred log weight.

    To first order its noise is the mean of `influence`. `bias` is the likely size of what bias is
    left, and `log_weights` are the weights that were averaged, for each window of time.
    """

    value: Float[Array, ""]
    influence: Float[Array, " group"]
    bias: Float[Array, ""]
    log_weights: Float[Array, "window draw"]


def whole_series(stretch: Stretch) -> tuple[Array, Array]:
    """A stretch's share of each path's log weight, and of its sum of squares."""
    parts, length = stretch.log_weights(), len(stretch.deviation)
    return block_sums(parts, length)[0], block_sums(jax.tree.map(jnp.square, parts), length)[0]


def least_squares(
    response: Float[Array, "*window group"],
    controls: Float[Array, "control *window group"],
    default: Float[Array, " control"],
) -> Float[Array, " control"]:
    """Slopes on controls centred in each window. A constant control gets its `default`."""
    centred = (controls - controls.mean(-1, keepdims=True)).reshape(len(controls), -1)
    gram = (centred[:, None] * centred[None]).sum(-1)
    ridge = 1e-9 * jnp.diagonal(gram) + 1e-40
    unit, pivots = eliminate(gram + jnp.diag(ridge))
    pull = (centred * response.reshape(1, -1)).sum(-1) + ridge * default
    return (unit * ((unit * pull[None]).sum(1) / pivots)[:, None]).sum(0)


def published(
    estimator: str,
    log_weights: Float[Array, "antithetic group"],
    excess: Float[Array, "antithetic group"],
) -> Average:
    """The mean weight with control variates. `excess` is the sum of squares less its expectation."""
    shift = lax.stop_gradient(jax.nn.logsumexp(log_weights) - jnp.log(log_weights.size))
    shift = shift if estimator == "mean" else jnp.maximum(shift, 0.0)
    values = plain = jnp.exp(log_weights - shift).mean(0)
    if estimator != "mean":
        controls = jnp.stack([log_weights.mean(0), excess.mean(0)]) * jnp.exp(-shift)
        # exp(X) - X is at least 1, so the first control alone is always positive.
        values = safe = plain - controls[0]
    if estimator in ("cc", "cc_ols"):
        taylor = jnp.array([1.0, 0.5])
        slopes = least_squares(plain, controls, taylor) if estimator == "cc_ols" else taylor
        full = plain - (slopes[:, None] * controls).sum(0)
        # Poor weights can drive the sum towards zero or below; it then fades into the safe one.
        trust = smoothstep((full.mean() / safe.mean() - 0.1) / 0.2)
        values = trust * full + (1 - trust) * safe
    influence = values / values.mean() - 1
    correction = (influence**2).sum() / (2 * len(values) * (len(values) - 1))
    value = shift + jnp.log(values.mean()) + correction
    return Average(value, influence, correction, log_weights.reshape(1, -1))
