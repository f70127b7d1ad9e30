"""The Kalman filter in information form, run backwards in time.

Going backwards, the filter holds exp(w'alpha - alpha'W alpha / 2), the product of all later sites
given the present state. This form never inverts a site or a covariance, so zero and negative
curvature, singular disturbances and diffuse states all take the same path.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ._linalg import eliminate, identity_like, matmul, matvec, sandwich, transpose
from ._loops import scan
from ._primitives import tie
from ._system import Information, System


class Step(NamedTuple):
    """One transition, given all later sites.

    The disturbance has mean `shift - gain alpha` and covariance U' diag(1 / pivots) U, where U is
    `unit`. The next state has mean `intercept + transition alpha`.
    """

    intercept: Float[Array, "*time state"]
    transition: Float[Array, "*time state state"]
    shift: Float[Array, "*time shock"]
    gain: Float[Array, "*time shock state"]
    unit: Float[Array, "*time shock shock"]
    pivots: Float[Array, "*time shock"]


def condition(later: Information, c: Array, T: Array, R: Array, precision: Array) -> Step:
    """Condition the transition c + T alpha + R eta on what is known of the next state."""
    w, W = later
    RW = matmul(transpose(R), W)
    unit, pivots = eliminate(precision + matmul(RW, R))
    inverse = matmul(transpose(unit), unit * matmul(1 / pivots[:, None], np.ones((1, len(unit)))))
    shift = matvec(inverse, matvec(transpose(R), w) - matvec(RW, c))
    gain = matmul(inverse, matmul(RW, T))
    return Step(c + matvec(R, shift), T - matmul(R, gain), shift, gain, unit, pivots)


def filter_step(later: Information, item: tuple) -> tuple[Information, Step]:
    """Pass information back through one transition, and add that period's sites."""
    (w, W), (c, T, R, site) = later, item
    step = condition(later, c, T, R, jnp.eye(R.shape[1]))
    G, K = transpose(step.transition), transpose(step.gain)
    # Joseph's form: rounding errors in the gain enter only squared.
    linear = matvec(G, w - matvec(W, step.intercept)) + matvec(K, step.shift)
    curvature = matmul(G, matmul(W, step.transition)) + matmul(K, step.gain)
    return Information(site.linear + linear, site.curvature + curvature), step


def sequential_filter(system: System, sites: Information) -> tuple[Information, Step]:
    """The information on the first state, and every conditioned transition."""
    nothing = jax.tree.map(lambda x: jnp.zeros(x.shape[1:]), sites)
    witness = sum(x.ravel()[0] for x in (*system[:3], *sites))
    inputs = tie((*system[:3], sites), witness)
    # Recomputing a step is cheaper than streaming its twenty intermediates through the cache.
    step = jax.checkpoint(filter_step, prevent_cse=False)
    return scan(step, nothing, inputs, width=max(system.noise.shape[1:]), reverse=True)


def _solve(a: Float[Array, "k k"], b: Float[Array, "k j"]) -> Float[Array, "k j"]:
    return b / a if len(a) == 1 else jnp.linalg.solve(a, b)


def _join(late: tuple, early: tuple) -> tuple:
    """Join two stretches of time, each a site on its first state and a transition past its last."""
    (c1, T1, Q1, (w1, W1)), (c2, T2, Q2, (w2, W2)) = early, late
    M = _solve(identity_like(Q1) + matmul(Q1, W2), jnp.eye(len(Q1)))
    forward, back = matmul(T2, M), transpose(matmul(M, T1))
    return (
        c2 + matvec(forward, c1 + matvec(Q1, w2)),
        matmul(forward, T1),
        Q2 + matmul(matmul(forward, Q1), transpose(T2)),
        Information(w1 + matvec(back, w2 - matvec(W2, c1)), W1 + matmul(matmul(back, W2), T1)),
    )


def parallel_filter(system: System, sites: Information) -> tuple[Information, Step]:
    """The same as `sequential_filter`, in logarithmic depth."""
    length = len(sites.linear)
    c, T, R = (jnp.broadcast_to(x, (length, *x.shape[1:])) for x in system[:3])
    Q = sandwich(R, jnp.eye(R.shape[-1])[None])
    *_, known = lax.associative_scan(jax.vmap(_join), (c, T, Q, sites), reverse=True)
    later = jax.tree.map(lambda x: jnp.concatenate([x[1:], jnp.zeros_like(x[:1])]), known)
    steps = jax.vmap(condition, (0, 0, 0, 0, None))(later, c, T, R, jnp.eye(R.shape[-1]))
    return jax.tree.map(lambda x: x[0], known), steps
