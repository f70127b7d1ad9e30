"""The first state given all sites, diffuse directions included."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ._backward import condition
from ._linalg import matvec
from ._matmul import matmul, transpose
from ._sharp import Rows, absorb, untouched
from ._system import Information, System

# A diffuse direction whose pivot is this small a share of its own information is rounding noise.
_UNIDENTIFIED = 1e-11


class First(NamedTuple):
    """The state is mean + root z. `log_gain` is NaN if a diffuse direction is undetermined."""

    mean: Float[Array, " state"]
    root: Float[Array, "state initial"]
    log_prior: Float[Array, ""]
    log_gain: Float[Array, ""]


def _own(root: Array, curvature: Array) -> Float[Array, " initial"]:
    return jnp.abs((root * matmul(curvature, root)).sum(0))


def _log_gain(system: System, pivots: Array, own: Array) -> Array:
    flat = system.precision == 0
    pivots = jnp.where(pivots > _UNIDENTIFIED * own * flat, pivots, -1)
    return (jnp.log(pivots) - math.log(2 * math.pi) * flat).sum()


def first_state(system: System, known: Information) -> First:
    still = jnp.zeros((len(system.mean), 1))
    step = condition(known, system.mean, still, system.root, jnp.diag(system.precision))
    return First(
        step.intercept,
        matmul(system.root, transpose(step.unit)) * lax.rsqrt(step.pivots)[None],
        -(system.precision * step.shift**2).sum() / 2,
        _log_gain(system, step.pivots, _own(system.root, known.curvature)),
    )


def first_state_sharply(system: System, known: Information, rows: Rows, blunt: Array) -> First:
    """The same given sharp rows too, whose weights would be about `blunt` in a later period.

    The covariance form needs a proper prior. So diffuse directions borrow one, about as wide as
    they will end up, and return it afterwards as negative information.
    """
    flat, (states, size) = system.precision == 0, system.root.shape
    reads = matmul(rows.loading[:, 0], system.root)
    weights = jnp.minimum(rows.weight, blunt[:, None])
    loan = _own(system.root, known.curvature) + (weights * reads**2).sum(0)
    precision = jnp.where(flat, lax.stop_gradient(jnp.where(loan > 0, loan, 1.0)), system.precision)
    moves = (
        system.mean[None],
        jnp.zeros((1, states, 1)),
        (system.root / precision[None] ** 0.5)[None],
    )
    shocks, _ = absorb(untouched(1, size, 1), rows, *moves)
    c, _, R = (x[0] for x in shocks.moves(*moves))

    both = jnp.concatenate([R, shocks.root[0]])
    curvature = jnp.pad(known.curvature, (0, size)) - jnp.diag(jnp.pad(1.0 * flat, (states, 0)))
    joint = Information(jnp.pad(known.linear, (0, size)), curvature)
    mean, still = jnp.concatenate([c, shocks.shift[0]]), jnp.zeros((states + size, 1))
    step = condition(joint, mean, still, both, jnp.eye(size))
    own = _own(R, known.curvature) + matvec(transpose(shocks.root[0] ** 2), 1.0 * flat)
    return First(
        step.intercept[:states],
        matmul(R, transpose(step.unit)) * lax.rsqrt(step.pivots)[None],
        -(~flat * step.intercept[states:] ** 2).sum() / 2,
        _log_gain(system, step.pivots, own) + shocks.log_gain + jnp.log(precision).sum(),
    )
