"""What quadrature knows of each log weight: its mean, variance and Hermite coefficients."""

import itertools
import math
from typing import NamedTuple

from jaxtyping import Array, Float

from ..models._terms import Integral
from ._approximation import Approximation
from ._quadrature import (
    coefficients,
    density_coefficients,
    grid_for,
    hermite_product,
    linear_in_nodes,
)


class Expansion(NamedTuple):
    """x = mean + the sum over k of <tensors[k], He_k(z)> / k!, from k = 3 at a NAIS fixed point."""

    mean: Float[Array, "time series"]
    # None where the tensors hold all but a negligible part of it.
    variance: Float[Array, "time series"] | None
    tensors: dict[int, Float[Array, "time series *signal"]]


def expand(
    integral: Integral, current: Approximation, nodes: int, orders: tuple[int, ...] = ()
) -> tuple[Expansion, ...]:
    expansions = []
    for term, sites, marginal in zip(integral.terms, current.sites, current.marginals, strict=True):
        grid, standard, size = grid_for(term, nodes), marginal.standardise(sites), len(term.order)
        # Three nodes along an axis cannot tell orders above 3 from those below.
        usable = [k for k in orders if k == 3 or (k < nodes and size == 1)]
        mean, *tensors = density_coefficients(term, *marginal[:2], grid, (0, *usable))
        mean += sum(standard.curvature[..., i, i] for i in range(size)) / 2
        variance = None
        if not orders or size > 1:
            z = grid.points
            values = term.on_nodes(marginal.mean[None] + linear_in_nodes(marginal.root, z))
            values -= linear_in_nodes(standard.linear, z) + mean[None]
            squares = (z[:, None] * z[None]).reshape(size**2, -1)
            values += linear_in_nodes(standard.curvature.reshape(*mean.shape, -1), squares / 2)
            (variance,) = coefficients(values**2, grid, (0,))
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
