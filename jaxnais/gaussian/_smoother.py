"""The smoother and the simulation smoother: forward passes along the conditioned transitions."""

import math

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ._backward import condition, information_filter
from ._linalg import matvec, sandwich
from ._loops import propagate
from ._matmul import matmul, transpose
from ._system import Information, System

# A diffuse direction whose pivot is this small a share of its own information is rounding noise.
_UNIDENTIFIED = 1e-11


class Posterior(eqx.Module):
    """The state given all sites: a Gaussian Markov chain.

    Deviations from `mean` start as `root z` and follow x[t + 1] = transition[t] x[t] + noise[t] z.
    `log_volume` is the log integral of prior times sites, less the log sites at the mean. Leaving
    those out keeps it free of large terms that cancel. It is NaN if the integral is infinite.
    `log_prior` is the prior's log density at the mean, up to a constant.
    """

    mean: Float[Array, "time state"]
    cov: Float[Array, "time state state"]
    transition: Float[Array, "time state state"]
    noise: Float[Array, "time state shock"]
    root: Float[Array, "state initial"]
    log_volume: Float[Array, ""]
    log_prior: Float[Array, ""]
    parallel: bool = eqx.field(static=True)


def smooth(system: System, sites: Information, *, parallel: bool = False) -> Posterior:
    """Condition a system on sites."""
    known, steps = information_filter(system, sites, parallel)
    states = len(system.mean)
    first = condition(
        known, system.mean, jnp.zeros((states, 1)), system.root, jnp.diag(system.precision)
    )
    root = matmul(system.root, transpose(first.unit)) * lax.rsqrt(first.pivots)[None]
    noise = matmul(system.noise, transpose(steps.unit)) * lax.rsqrt(steps.pivots)[:, None]
    G = steps.transition
    mean, _ = propagate(matvec, G, steps.intercept, first.intercept, parallel=parallel)
    spread = matmul(noise, transpose(noise)), matmul(root, transpose(root))
    cov, _ = propagate(sandwich, G, *spread, parallel=parallel)
    shocks = steps.shift - matvec(steps.gain, mean)
    own = (system.root * matmul(known.curvature, system.root)).sum(0)
    pivots = jnp.where(
        first.pivots > _UNIDENTIFIED * own * (system.precision == 0), first.pivots, -1
    )
    log_prior = -0.5 * ((shocks**2).sum() + (system.precision * first.shift**2).sum())
    start = jnp.log(pivots) - math.log(2 * math.pi) * (system.precision == 0)
    log_volume = log_prior - 0.5 * (jnp.log(steps.pivots).sum() + start.sum())
    return Posterior(mean, cov, steps.transition, noise, root, log_volume, log_prior, parallel)


def advance(
    transition: Float[Array, "time state state"],
    noise: Float[Array, "time state shock"],
    first: Float[Array, "state draw"],
    normals: Float[Array, "time shock draw"],
    *,
    parallel: bool,
) -> tuple[Float[Array, "time state draw"], Float[Array, "state draw"]]:
    """Deviations along a stretch of the chain, and the one that the next stretch starts at."""
    return propagate(matmul, transition, matmul(noise, normals), first, parallel=parallel)


def deviations(
    posterior: Posterior,
    first: Float[Array, "initial draw"],
    normals: Float[Array, "time shock draw"],
) -> Float[Array, "time state draw"]:
    """Draws of the state less its mean, from standard normals."""
    start = matmul(posterior.root, first)
    return advance(
        posterior.transition, posterior.noise, start, normals, parallel=posterior.parallel
    )[0]
