"""Weighted particles, what they say of the signals, and how much diversity they have left.

Particles that share an ancestor share its error, so errors are summed within lineages before they
are squared (Chan and Lai). Lineages merge, so the ancestors are moved up as time passes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, Int, PRNGKeyArray

from ..importance import effective_size, systematic

# A signal's histogram has these inner edges, in standard deviations from its mean.
BINS = 64
_EVEN = np.linspace(-1, 1, BINS + 1)[1:-1]
EDGES = 2 * _EVEN / (1 - np.abs(_EVEN))
# Diversity counts as lost below this share of the particles.
LOST = 0.05
_FEWEST_LINEAGES = 15


class Cloud(NamedTuple):
    """Given its sampled signals, a particle's state is N(means, root root').

    `lineages` names each particle's ancestor at an earlier and at a more recent period.
    """

    means: Float[Array, "state particle"]
    root: Float[Array, "state state"]
    log_weights: Float[Array, " particle"]
    lineages: Int[Array, "2 particle"]


class Marginals(NamedTuple):
    mean: Float[Array, "*time signal"]
    sd: Float[Array, "*time signal"]
    mc_err: Float[Array, "*time signal"]
    histogram: Float32[Array, "*time signal bin"]


def _moments(cloud: Cloud, values: Float[Array, "row particle"]) -> tuple[Array, Array, Array]:
    """Each row's mean, its variance, and the variance of the mean due to simulation."""
    weights = jnp.exp(cloud.log_weights)[None]
    values = jnp.where(weights > 0, values, 0.0)
    mean = (weights * values).sum(1)
    deviations = values - mean[:, None]
    errors = weights * deviations
    shared = jax.ops.segment_sum(errors.T, cloud.lineages[0], values.shape[1])
    noise = jnp.maximum((shared**2).sum(0), (errors**2).sum(1))
    return mean, (errors * deviations).sum(1), noise


def marginals(cloud: Cloud, signals: Float[Array, "signal particle"]) -> Marginals:
    mean, variance, noise = _moments(cloud, signals)
    sd = jnp.sqrt(variance)
    z = (signals - mean[:, None]) / jnp.where(sd > 0, sd, 1.0)[:, None]
    bins = jnp.clip(((z / (2 + jnp.abs(z)) + 1) * (BINS / 2)).astype(jnp.int32), 0, BINS - 1)
    histogram = jax.vmap(lambda b: jax.ops.segment_sum(jnp.exp(cloud.log_weights), b, BINS))(bins)
    return Marginals(mean, sd, jnp.sqrt(noise), histogram.astype(jnp.float32))


def diversity(cloud: Cloud) -> Float[Array, ""]:
    """The number of independent draws that would give the worst state's mean as accurately."""
    mean, variance, noise = _moments(cloud, cloud.means)
    # The last term keeps a state that is constant but for rounding error out of the count.
    whole = variance + (cloud.root**2).sum(1) + 1e-24 * mean**2 + 1e-300
    return jnp.minimum((whole / noise).min(), effective_size(cloud.log_weights))


def resample(cloud: Cloud, key: PRNGKeyArray) -> tuple[Cloud, Float[Array, ""]]:
    """An evenly weighted cloud, and the diversity of the one that it came from."""
    count, left = len(cloud.log_weights), diversity(cloud)
    sums = jax.vmap(lambda names: jax.ops.segment_sum(jnp.exp(cloud.log_weights), names, count))
    early, recent = 1 / (sums(cloud.lineages) ** 2).sum(1)
    # While some state remembers the early ancestors, they are kept for as long as they can be.
    move_up = (early < _FEWEST_LINEAGES) | ((recent < 1.3 * LOST * count) & (left > LOST * count))
    lineages = jnp.where(move_up, jnp.stack([cloud.lineages[1], jnp.arange(count)]), cloud.lineages)
    parents, even = systematic(key, cloud.log_weights), jnp.full(count, -np.log(count))
    return Cloud(cloud.means[:, parents], cloud.root, even, lineages[:, parents]), left
