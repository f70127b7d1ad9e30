"""What quadrature knows of each log weight: its mean, variance and Hermite coefficients."""

import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..gaussian import matmul
from ..models._terms import Integral
from ._approximation import Approximation, log_weight
from ._quadrature import coefficients, grid_for, hermite_product


class Expansion(NamedTuple):
    """x = mean + the sum over k of <tensors[k], He_k(z)> / k!, from k = 3 at a NAIS fixed point."""

    mean: Float[Array, "time series"]
    variance: Float[Array, "time series"]
    tensors: dict[int, Float[Array, "time series *signal"]]


def expand(
    integral: Integral, current: Approximation, nodes: int, orders: tuple[int, ...] = ()
) -> tuple[Expansion, ...]:
    expansions = []
    for term, sites, marginal in zip(integral.terms, current.sites, current.marginals, strict=True):
        grid = grid_for(term, nodes)
        deviation = matmul(marginal.root, jnp.asarray(grid.points[None, None]))
        values = log_weight(term, sites, marginal.mean, deviation)
        # Three nodes along an axis cannot tell orders above 3 from those below.
        usable = [k for k in orders if k == 3 or (k < nodes and len(term.order) == 1)]
        mean, *tensors = coefficients(values, grid, (0, *usable))
        (variance,) = coefficients((values - mean[..., None]) ** 2, grid, (0,))
        expansions.append(Expansion(mean, variance, dict(zip(usable, tensors, strict=True))))
    return tuple(expansions)


def cubic(
    tensor: Float[Array, "time series signal signal signal"],
    z: Float[Array, "time series signal draw"],
) -> Float[Array, "time series draw"]:
    """The third-order part of the log weight, at z."""
    signals = [z[:, :, i] for i in range(z.shape[2])]
    parts = [
        (tensor[:, :, *index] / math.prod(math.factorial(index.count(i)) for i in set(index)))[
            ..., None
        ]
        * hermite_product(index, signals)
        for index in itertools.combinations_with_replacement(range(len(signals)), 3)
    ]
    return sum(parts[1:], parts[0])
