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
    random_key,
    signal_slices,
)

# Below these, a cdf has underflowed, and 1 - cdf has lost its digits.
_FLOORS = np.array([1e-290, 1e-12])
# A whole tail above this has no need of the digits that its parts have lost.
NEAR = math.log(1e-8)
_SPLIT = 4


def stream(words: Array, purpose: int, t: Array | int) -> PRNGKeyArray:
    """The offset keeps these streams apart from those of data simulated with the same key."""
    return jax.random.fold_in(jax.random.fold_in(random_key(words), 0xF117E0 + purpose), t)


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


def _plain_tails(
    family: Family, y: Array, theta: Array, covariate: Array, u: Float[Array, " 1"]
) -> Float[Array, "2 1"]:
    """The mass below and above a single value."""
    own, given = theta if len(theta) > 1 else theta[0], extra(family, covariate)
    mass = jnp.exp(family.log_prob(y, own, *given)) if SUPPORTS[family.support].discrete else 0.0
    below = family.cdf(y, own, *given)
    return jnp.stack([below - (1 - u[0]) * mass, 1 - below + (1 - u[0]) * mass])[:, None]


def _tails(
    family: Family, y: Array, theta: Array, covariate: Array, u: Float[Array, " column"]
) -> Float[Array, "2 column"]:
    """The log mass below and above each element, times the density of the elements before it."""
    own = theta if len(theta) > 1 else theta[0]
    if family.columns == 1:
        both = _plain_tails(family, y, theta, covariate, u)[:, 0]
        far = jnp.fmin(_far_tails(family, y, own, covariate, u[0]), np.log(_FLOORS))
        return jnp.where(both < _FLOORS, far, jnp.log(both))[:, None]

    def cdf(y: Array) -> Array:
        return family.cdf(y, own, *extra(family, covariate))

    below = cdf(y)
    if SUPPORTS[family.support].discrete:
        mass = below - jnp.diagonal(jax.vmap(cdf)(y[None] - np.eye(len(y))))
        below -= (1 - u) * mass
    else:
        mass = jnp.diagonal(jax.jacfwd(cdf)(y))
    earlier = jnp.append(0.0, jnp.cumsum(jnp.log(mass[:-1])))
    both = jnp.stack([jnp.maximum(below, _FLOORS[0]), jnp.maximum(1 - below, math.ulp(0.5))])
    return jnp.log(both) + earlier[None]


def log_tails(
    model: Model,
    now: Data,
    signals: Float[Array, "signal node"],
    log_weights: Float[Array, "rule node"],
    key: PRNGKeyArray,
    far: bool,
) -> Float[Array, "rule 2 column"]:
    """The log probabilities below and above the one row of y, under each row of weights.

    Unless `far`, those below `NEAR` are rough. The key splits a discrete value's own mass.
    """
    uniforms, columns = jax.random.uniform(key, now.y.shape), column_slices(model)
    found, order, weights = [], [], log_weights[:, None, None]
    for group in family_groups(model):
        family, y, _, covariate = group_data(model, now, group)
        theta, u = pick(signals[None], signal_slices(model), group), pick(uniforms, columns, group)
        rule = _tails if far or family.columns > 1 else _plain_tails
        everywhere = jax.vmap(jax.vmap(rule, (None, None, 1, None, None), -1), out_axes=1)
        tails = everywhere(family, y[0], theta[0], covariate[0], u[0])
        tails = jnp.where(weights == -jnp.inf, 0, tails.reshape(1, 2, -1, signals.shape[1]))
        if rule is _tails:
            found.append(jax.nn.logsumexp(tails + weights, -1))
        else:
            found.append(jnp.log(jnp.maximum((tails * jnp.exp(weights)).sum(-1), _FLOORS[0])))
        order += [c for i in group for c in range(columns[i].start, columns[i].stop)]
    return jax.nn.log_softmax(jnp.concatenate(found, 2)[:, :, np.argsort(order)], 1)


def split_key(words: Array, t: Array) -> PRNGKeyArray:
    """Every filter splits a period's discrete values alike."""
    return stream(words, _SPLIT, t)


def sample_tails(
    model: Model,
    data: Data,
    t: Array,
    signals: Float[Array, "signal particle"],
    log_weights: Float[Array, " particle"],
    words: Array,
) -> Float[Array, "2 column"]:
    """Those of y[t], with the care for far tails only where it is needed."""
    now = data._replace(**{name: getattr(data, name)[t][None] for name in Data._fields[:3]})

    def tails(far: bool) -> Array:
        return log_tails(model, now, signals, log_weights[None], split_key(words, t), far)[0]

    rough = tails(False)
    return jax.lax.cond((rough > NEAR).all(), lambda: rough, lambda: tails(True))


def normal_scores(tails: Float[np.ndarray, "time 2 column"]) -> Float[np.ndarray, "time column"]:
    from scipy.special import ndtri_exp

    return ndtri_exp(tails.min(1)) * np.where(tails[:, 0] < tails[:, 1], 1, -1)
