"""Gauss-Hermite grids, and the Hermite polynomials in which log weights are expanded."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from ..models._terms import Term

# The share of `nodes` that each axis gets, by the number of axes that need a full rule.
_SHARE = (1.0, 1.0, 0.6, 0.4)


class Grid(NamedTuple):
    """Nodes for a standard normal vector, with weights that sum to 1."""

    points: Float[np.ndarray, "signal node"]
    weights: Float[np.ndarray, " node"]


@functools.cache
def product_grid(sizes: tuple[int, ...]) -> Grid:
    rules = [np.polynomial.hermite_e.hermegauss(size) for size in sizes]
    points = np.array(list(itertools.product(*(rule[0] for rule in rules)))).T
    weights = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
    return Grid(points, weights / weights.sum())


def grid_for(term: Term, nodes: int) -> Grid:
    """Three nodes are exact along a signal in which the density is quadratic."""
    easy = len(term.density._quadratic)
    hard = len(term.order) - easy
    return product_grid((max(5, round(nodes * _SHARE[hard])),) * hard + (3,) * easy)


def hermite(degree: int, z: Any) -> Any:
    """The probabilists' Hermite polynomial, for degree 1 and up."""
    before, current = 1.0, z
    for k in range(1, degree):
        before, current = current, z * current - k * before
    return current


def hermite_product(index: tuple[int, ...], z: Any) -> Any:
    """One element of the Hermite tensor: index (0, 0, 1) gives He2(z[0]) He1(z[1])."""
    factors = [hermite(index.count(i), z[i]) for i in sorted(set(index))]
    return math.prod(factors[1:], start=factors[0]) if factors else np.ones_like(z[0])


def coefficients(
    values: Float[Array, "*batch node"], grid: Grid, orders: tuple[int, ...]
) -> list[Array]:
    """E[f He_k(z)] for each order k, as a tensor with k signal axes, from f at the nodes."""
    signals = len(grid.points)
    indices = [i for k in orders for i in itertools.product(range(signals), repeat=k)]
    basis = np.stack([hermite_product(i, grid.points) * grid.weights for i in indices], axis=1)
    flat = values.reshape(-1, len(basis)) @ basis
    edges = np.cumsum([0, *(signals**k for k in orders)])
    return [
        flat[:, a:b].reshape(*values.shape[:-1], *(signals,) * k)
        for k, a, b in zip(orders, edges, edges[1:], strict=False)
    ]
