"""Distributions of monotone functions of one number, from a table of that number's own."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..labels import Piece, Points, Table
from ._targets import Target

# The table's points, in standard deviations of the Gaussian approximation.
POINTS = np.linspace(-5.5, 5.5, 45)
# A shorter series is simulated quickly, and with no further program to compile.
SHORTEST = 512


def _between(x: Points, xs: np.ndarray, ys: np.ndarray, slope: bool = False) -> Points:
    """Each row's ys as a function of its rising xs: a parabola through the nearest three."""
    below = np.stack([(xs < x[..., i : i + 1]).sum(-1) for i in range(x.shape[-1])], -1)
    middle = np.clip(below, 1, xs.shape[-1] - 2)
    a, b, c, u, v, w = (np.take_along_axis(t, middle + k, -1) for t in (xs, ys) for k in (-1, 0, 1))
    first, inside = (v - u) / (b - a), np.clip(x, a, c)
    second = ((w - v) / (c - b) - first) / (c - a)
    if slope:
        return first + second * (2 * inside - a - b)
    return u + first * (x - a) + second * (inside - a) * (inside - b)


class Tabulated(NamedTuple):
    """A distribution by rising values, each with its mass and the normal score of its cdf."""

    values: Float[np.ndarray, "time column point"]
    scores: Float[np.ndarray, "time column point"]
    masses: Float[np.ndarray, "time column point"]
    # The error of the mean, in standard deviations.
    error: Float[np.ndarray, "time 1"]

    def moments(self) -> tuple[Table, Table, Table]:
        middle = self.values[..., len(POINTS) // 2]
        shift = (self.masses * (self.values - middle[..., None])).sum(-1)
        variance = (self.masses * (self.values - (middle + shift)[..., None]) ** 2).sum(-1)
        return middle + shift, variance, self.error * np.sqrt(variance)

    def quantile(self, p: Points) -> Points:
        from scipy.special import ndtri

        return _between(ndtri(p), self.scores, self.values)

    def _scores(self, x: Points, slope: bool = False) -> Points:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _between(x, self.values, self.scores, slope)
        # A value that does not depend on the state is a step.
        step = np.where(x < self.values[..., :1], -np.inf, np.inf)
        return np.where(self.values[..., :1] < self.values[..., -1:], found, step)

    def cdf(self, x: Points) -> Points:
        from scipy.special import ndtr

        return ndtr(self._scores(x))

    def pdf(self, x: Points) -> Points:
        scores, fixed = self._scores(x), self.values[..., :1] == self.values[..., -1:]
        slope = np.where(fixed, 0.0, self._scores(x, True))
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) * slope
        return np.where(fixed & (x == self.values[..., :1]), np.inf, density)


class Shape(NamedTuple):
    """A distribution at `POINTS`: as in `Tabulated`, for all columns alike."""

    scores: Float[np.ndarray, "time point"]
    masses: Float[np.ndarray, "time point"]
    error: Float[np.ndarray, "time 1"]


def rising(scores: Float[np.ndarray, "time point"]) -> Float[np.ndarray, "time point"]:
    """Far into a light tail the scores are noise, and are only kept in order."""
    climbs = np.pad(np.maximum(np.diff(scores), 0.02).cumsum(1), ((0, 0), (1, 0)))
    middle = slice(len(POINTS) // 2, len(POINTS) // 2 + 1)
    return scores[:, middle] + climbs - climbs[:, middle]


def shape_of(pieces: Iterable[Piece]) -> Shape:
    """That of one column that was simulated."""
    from scipy.special import ndtri

    totals, errors = [], []
    for piece in pieces:
        mean, sd = (x[..., None] for x in piece[:2])
        totals.append(piece.cdf(mean + sd * POINTS)[:, 0])
        errors.append(piece.moments()[2] / sd[..., 0])
    scores = rising(ndtri(np.clip(np.concatenate(totals), 1e-16, 1 - 1e-16)))
    masses = np.exp(-(scores**2) / 2) * np.gradient(scores, axis=1)
    return Shape(scores, masses / masses.sum(1, keepdims=True), np.concatenate(errors))


def monotone_values(target: Target, mean: Table, spread: Table) -> np.ndarray | None:
    """The target where its linear part is mean + spread `POINTS`; None if it turns on the way."""
    if target.random or np.any(target.discrete) or len(mean) <= SHORTEST:
        return None
    values = mean[..., None] + spread[..., None] * POINTS
    values = target.transform(values, slice(0, len(mean)), ())[0] if target.transform else values
    steps = np.diff(values)
    steady = (steps < 0).all(-1) | (steps > 0).all(-1) | (steps == 0).all(-1)
    return values if steady.all() else None


def tabulate(values: Float[np.ndarray, "time column point"], shape: Shape) -> Tabulated:
    scores, masses = (np.broadcast_to(x[:, None], values.shape) for x in shape[:2])
    if (falling := values[..., :1] > values[..., -1:]).any():
        pairs = ((values, values), (scores, -scores), (masses, masses))
        values, scores, masses = (np.where(falling, b[..., ::-1], a) for a, b in pairs)
    return Tabulated(values, scores, masses, shape.error)
