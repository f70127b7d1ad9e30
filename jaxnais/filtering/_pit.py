"""Probability integral transforms over weighted signals, kept as the logs of both tails."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..models import (
    SUPPORTS,
    Data,
    Family,
    Model,
    column_slices,
    extra,
    family_groups,
    group_data,
    pick,
    signal_slices,
)

# Below these, a cdf has underflowed, and 1 - cdf has lost its digits.
_FLOORS = np.array([1e-290, 1e-12])


def _far_tails(family: Family, y: Array, theta: Array, covariate: Array, u: Array) -> Array:
    """Each log tail from the density alone, which is accurate far out on that side."""
    support = SUPPORTS[family.support]

    def log_prob(y: Array) -> Array:
        return family.log_prob(y, theta, *extra(family, covariate))

    if support.discrete:
        points = y + np.array([0.0, -1.0, 1.0])
        values = jnp.where(support.holds(points, covariate), jax.vmap(log_prob)(points), -jnp.inf)
        return values[0] + jnp.log(jnp.stack([u, 1 - u]) + 1 / jnp.expm1(values[0] - values[1:]))
    # The generalised Pareto tail with the density's first two derivatives.
    one = (jnp.ones_like(y),)
    (value, slope), (_, bend) = jax.jvp(lambda y: jax.jvp(log_prob, (y,), one), (y,), one)
    return jnp.full(2, value - jnp.log(jnp.abs(slope - bend / slope)))


def _tails(
    family: Family, y: Array, theta: Array, covariate: Array, u: Float[Array, " column"]
) -> Float[Array, "2 column"]:
    """The log mass below and above each element, times the density of the elements before it."""
    theta = theta if len(theta) > 1 else theta[0]
    discrete, given = SUPPORTS[family.support].discrete, extra(family, covariate)

    def cdf(y: Array) -> Array:
        return family.cdf(y, theta, *given)

    below = cdf(y)
    if family.columns == 1:
        mass = jnp.exp(family.log_prob(y, theta, *given)) if discrete else 0.0
        both = jnp.stack([below - (1 - u[0]) * mass, 1 - below + (1 - u[0]) * mass])
        far = jnp.fmin(_far_tails(family, y, theta, covariate, u[0]), np.log(_FLOORS))
        return jnp.where(both < _FLOORS, far, jnp.log(both))[:, None]
    if discrete:
        mass = below - jnp.diagonal(jax.vmap(cdf)(y[None] - np.eye(len(y))))
        below -= (1 - u) * mass
    else:
        mass = jnp.diagonal(jax.jacfwd(cdf)(y))
    earlier = jnp.append(0.0, jnp.cumsum(jnp.log(mass[:-1])))
    both = jnp.stack([jnp.maximum(below, _FLOORS[0]), jnp.maximum(1 - below, math.ulp(0.5))])
    return jnp.log(both) + earlier[None]


def log_tails(
    model: Model,
    data: Data,
    t: Array,
    signals: Float[Array, "signal particle"],
    log_weights: Float[Array, " particle"],
    key: PRNGKeyArray,
) -> Float[Array, "2 column"]:
    """The log probabilities below and above y[t]. The key splits a discrete value's own mass."""
    now = data._replace(**{name: getattr(data, name)[t][None] for name in Data._fields[:3]})
    uniforms, columns = jax.random.uniform(key, now.y.shape), column_slices(model)
    everywhere = jax.vmap(jax.vmap(_tails, (None, None, 1, None, None), -1), out_axes=1)
    found, order = [], []
    for group in family_groups(model):
        family, y, _, covariate = group_data(model, now, group)
        theta, u = pick(signals[None], signal_slices(model), group), pick(uniforms, columns, group)
        tails = everywhere(family, y[0], theta[0], covariate[0], u[0])
        tails, weights = tails.reshape(2, -1, len(log_weights)), log_weights[None, None]
        found.append(jax.nn.logsumexp(jnp.where(weights == -jnp.inf, 0, tails) + weights, -1))
        order += [c for i in group for c in range(columns[i].start, columns[i].stop)]
    return jax.nn.log_softmax(jnp.concatenate(found, 1)[:, np.argsort(order)], 0)
