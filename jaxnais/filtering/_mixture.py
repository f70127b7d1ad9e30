"""The distribution of y in each of a few periods, as a mixture over weighted nodes of its signals.

It has the methods of the pieces in `labels`, with the same axes: time, column and point.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..labels import Table
from ..models import SUPPORTS, Family, Model, defines, extra, families_of, signal_slices
from ..runtime import compiled
from ._curves import (
    Cases,
    Curves,
    Values,
    located,
    lower_mean,
    mean_and_variance,
    quantiles,
    ranked_score,
)

Points = Float[np.ndarray, "#time #column point"]
Kernel = Callable[..., Array]

# Nodes go to the family in rows of this many, so that their number compiles nothing new.
_WIDTH = 16
# The rows in a call. The smaller serves the few points that are left late in a search.
_FEW, _MANY = 32, 512
# Each support's line, and its ends.
_RANGES = {
    "positive": ("log", 0.0, np.inf),
    "count": ("log", 0.0, np.inf),
    "unit": ("odds", 0.0, 1.0),
    "successes": ("plain", 0.0, np.inf),
}


def _on_rows(function: Callable[..., Array], family: Family, *rows: Array) -> Array:
    def one(x: Array, theta: Array, covariate: Array) -> Array:
        return function(x, theta if len(theta) > 1 else theta[0], *extra(family, covariate))

    return jax.vmap(jax.vmap(one, (None, 1, None)))(*rows)


@compiled
def _cdf(family: Family, x: Array, theta: Array, covariate: Array) -> Array:
    return _on_rows(family.cdf, family, x, theta, covariate)[..., None]


@compiled
def _density(family: Family, x: Array, theta: Array, covariate: Array) -> Array:
    return jnp.exp(_on_rows(family.log_prob, family, x, theta, covariate))[..., None]


@compiled
def _moments(family: Family, centre: Array, theta: Array, covariate: Array) -> Array:
    def about(centre: Array, *given: Array) -> Array:
        mean, variance = family.moments(*given)
        return jnp.stack([mean - centre, variance + (mean - centre) ** 2])

    return _on_rows(about, family, centre, theta, covariate)


class _Column:
    """One series. Rows of nodes without weight are dropped, and all those of an improper period."""

    def __init__(
        self, family: Family, signals: np.ndarray, weights: np.ndarray, covariate: Values
    ) -> None:
        self.family, self.support, self.covariate = family, SUPPORTS[family.support], covariate
        length, more = len(weights), -weights.shape[1] % _WIDTH
        weights = np.pad(weights, ((0, 0), (0, more))).reshape(length, -1, _WIDTH)
        signals = np.pad(signals, ((0, 0), (0, 0), (0, more)), "edge")
        signals = signals.reshape(*signals.shape[:2], -1, _WIDTH).swapaxes(1, 2)
        used = (weights > 0).any(2) & ~np.isnan(covariate)[:, None]
        self._signals, self._weights, self._counts = signals[used], weights[used], used.sum(1)
        self._starts = np.cumsum(self._counts) - self._counts

    def average(self, kernel: Kernel, times: Cases, x: Values, width: int = 1) -> np.ndarray:
        """The mean over the nodes of each of a kernel's `width` results; NaN if x is."""
        counts = self._counts[times] * ~np.isnan(x)
        cases = np.repeat(np.arange(len(x)), counts)
        rows = np.arange(len(cases)) + (self._starts[times] + counts - np.cumsum(counts))[cases]
        size = _FEW if kernel is _cdf and len(rows) <= 4 * _FEW else _MANY
        sums = np.empty((width, len(rows)))
        for at in range(0, len(rows), size):
            chosen = np.minimum(np.arange(at, at + size), len(rows) - 1)
            own, weights = cases[chosen], self._weights[rows[chosen]]
            given = (x[own], self._signals[rows[chosen]], self.covariate[times[own]])
            values = np.where(weights[..., None] > 0, kernel(self.family, *given), 0.0)
            sums[:, at : at + size] = np.einsum("rn,rnk->kr", weights, values)[:, : len(rows) - at]
        totals = np.array([np.bincount(cases, one, len(x)) for one in sums])
        return np.where(counts > 0, totals, np.nan)

    @property
    def _range(self) -> tuple[str, Values, Values]:
        line, lowest, highest = _RANGES.get(self.family.support, ("plain", -np.inf, np.inf))
        ends = lowest, self.covariate if self.family.support == "successes" else highest
        return line, *(np.broadcast_to(end, self.covariate.shape) for end in ends)  # type: ignore[return-value]

    def cdf(self, times: Cases, x: Values) -> Values:
        """A family is asked only about points inside its support."""
        lowest, highest = (end[times] for end in self._range[1:])
        x = np.floor(x) if self.support.discrete else x
        under, over = x < lowest if self.support.discrete else x <= lowest, x >= highest
        (found,) = self.average(_cdf, times, np.where(under | over, np.nan, x))
        return np.where((under | over) & (self._counts[times] > 0), over, np.minimum(found, 1.0))

    def pdf(self, times: Cases, x: Values) -> Values:
        with np.errstate(invalid="ignore"):
            inside = np.isfinite(x) & self.support.holds(x, self.covariate[times])
        (found,) = self.average(_density, times, np.where(inside, x, np.nan))
        return np.where(inside | np.isnan(x) | (self._counts[times] == 0), found, 0.0)

    @functools.cached_property
    def moments(self) -> tuple[Values, Values]:
        if not defines(self.family, "moments"):
            return mean_and_variance(self.located)
        times = np.arange(len(self.covariate))
        mean, square = self.average(_moments, times, 0.0 * times, 2)
        if (mean**2 > 0.999 * square).any():
            return mean, self.average(_moments, times, mean, 2)[1]
        return mean, square - mean**2

    @functools.cached_property
    @np.errstate(all="ignore")
    def curves(self) -> Curves:
        (line, *ends), unit = self._range, np.ones(len(self.covariate))
        rough = Curves(self.cdf, line, self.support.discrete, ends[0], ends[1], 0 * unit, unit)
        if not defines(self.family, "moments"):
            return rough
        centre = rough.to_line(self.moments[0])
        scale = np.sqrt(self.moments[1]) / rough.from_line(centre)[1]
        if line == "log":
            scale = np.sqrt(np.log1p(scale**2))
            centre = centre - scale**2 / 2
        known = np.isfinite(centre + scale) & (scale > 0)
        return rough._replace(centre=np.where(known, centre, 0), scale=np.where(known, scale, 1))

    @functools.cached_property
    def located(self) -> Curves:
        return located(self.curves)

    def quantile(self, times: Cases, p: Values) -> Values:
        return quantiles(self.curves, times, p)


def is_mixable(model: Model) -> bool:
    """Whether each column of y has a distribution function given the signals."""
    return all(family.columns == 1 and defines(family, "cdf") for family in families_of(model))


class Mixture(NamedTuple):
    """The families' laws at the nodes of a layout's signals. NaN weights give NaN results."""

    signals: Float[np.ndarray, "time signal node"]
    weights: Float[np.ndarray, "time node"]
    covariate: Float[np.ndarray, "time series"]
    model: Model

    def _columns(self) -> list[_Column]:
        parts = zip(families_of(self.model), signal_slices(self.model), strict=True)
        return [
            _Column(family, self.signals[:, rows], self.weights, self.covariate[:, i])
            for i, (family, rows) in enumerate(parts)
        ]

    def _at(self, method: Callable[[_Column, Cases, Values], Values], points: Points) -> Points:
        points = np.broadcast_to(points, (*self.covariate.shape, points.shape[2]))
        times = np.repeat(np.arange(len(points)), points.shape[2])
        found = [method(one, times, points[:, i].ravel()) for i, one in enumerate(self._columns())]
        return np.stack([values.reshape(len(points), -1) for values in found], 1)

    def moments(self) -> tuple[Table, Table, Table]:
        mean, variance = np.stack([column.moments for column in self._columns()], 2)
        return mean, variance, np.where(np.isnan(mean), np.nan, 0.0)

    def quantile(self, p: Points) -> Points:
        return self._at(_Column.quantile, p)

    def cdf(self, x: Points) -> Points:
        return self._at(_Column.cdf, x)

    def pdf(self, x: Points) -> Points:
        return self._at(_Column.pdf, x)

    def tail_mean(self, p: float) -> Table:
        """The mean of the lowest share p of the distribution."""
        return np.stack([lower_mean(column.located, p) for column in self._columns()], 1)

    def crps(self, y: Table) -> Table:
        """The continuous ranked probability score."""
        pairs = zip(self._columns(), y.T, strict=True)
        return np.stack([ranked_score(column.located, own) for column, own in pairs], 1)
