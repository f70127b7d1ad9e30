"""Hermite coefficients without quadrature, for log densities that are a line and an exponential.

For standard normal z, E[exp(a z) He_k(z)] = a^k exp(a^2 / 2). So at theta = mean + sd z, the
exponential's coefficients are its derivatives at mean + rate sd^2 / 2, times powers of sd.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..models import Density, Term, safe_exp


def exact_coefficients(
    term: Term,
    mean: Float[Array, "time series 1"],
    root: Float[Array, "time series 1 1"],
    orders: tuple[int, ...],
) -> list[Array]:
    """What `density_coefficients` tends to as the nodes grow."""

    def point(density: Density, prepared: Array, mean: Array, sd: Array) -> list[Array]:
        form = density.exponential_form(prepared)
        shift = form.rate * sd**2 / 2
        curved = form.weight * safe_exp(form.rate * (mean + shift - form.centre))
        low = {
            0: density.log_density(prepared, mean + shift) - form.slope * shift,
            1: sd * (form.slope - form.rate * curved),
        }
        return [low[k] if k in low else -curved * (form.rate * sd) ** k for k in orders]

    found = jax.vmap(jax.vmap(point), (None, 0, 0, 0))(*term.inputs, mean[..., 0], root[..., 0, 0])
    return [
        jnp.where(term.observed, x, 0.0).reshape(x.shape + (1,) * k)
        for k, x in zip(orders, found, strict=True)
    ]
