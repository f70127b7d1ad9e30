"""What goes into the engine: a linear Gaussian state process, and sites on it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ._linalg import matvec
from ._matmul import matmul, transpose


class System(NamedTuple):
    """alpha[t + 1] = c[t] + T[t] alpha[t] + R[t] eta[t], with eta standard normal.

    The first state is a + B xi, where the xi are independent with the given precisions. Precision 0
    is a flat prior of density 1: a diffuse state. A time axis has length 1 if nothing varies.
    """

    intercept: Float[Array, "#time state"]
    transition: Float[Array, "#time state state"]
    noise: Float[Array, "#time state shock"]
    mean: Float[Array, " state"]
    root: Float[Array, "state initial"]
    precision: Float[Array, " initial"]


class Sites(NamedTuple):
    """Gaussian stand-ins exp(b'theta - theta'C theta / 2). C may be zero or indefinite."""

    linear: Float[Array, "time series signal"]
    curvature: Float[Array, "time series signal signal"]


class Information(NamedTuple):
    """The product of a period's sites, in the same form, as a function of the state."""

    linear: Float[Array, "*time state"]
    curvature: Float[Array, "*time state state"]


def information(
    sites: Sites,
    offset: Float[Array, "#time series signal"],
    loading: Float[Array, "#time series signal state"],
) -> Information:
    """Move sites on theta = offset + loading alpha to the state, at a cost linear in the series."""
    back = transpose(loading)
    linear = matvec(back, sites.linear - matvec(sites.curvature, offset))
    return Information(linear.sum(1), matmul(matmul(back, sites.curvature), loading).sum(1))


def with_shocks(system: System) -> System:
    """The same process with state (alpha[t], eta[t]), so that signals can load on disturbances."""
    states, shocks = system.noise.shape[1:]
    length = max(len(system.transition), len(system.noise))
    top = jnp.concatenate(
        [
            jnp.broadcast_to(system.transition, (length, states, states)),
            jnp.broadcast_to(system.noise, (length, states, shocks)),
        ],
        axis=2,
    )
    inject = jnp.eye(states + shocks, shocks, -states)
    return System(
        jnp.pad(system.intercept, ((0, 0), (0, shocks))),
        jnp.pad(top, ((0, 0), (0, shocks), (0, 0))),
        inject[None],
        jnp.pad(system.mean, (0, shocks)),
        jnp.concatenate([jnp.pad(system.root, ((0, shocks), (0, 0))), inject], axis=1),
        jnp.pad(system.precision, (0, shocks), constant_values=1.0),
    )
