"""Data that are valid, but probably not what the user meant."""

import numpy as np
from jaxtyping import Bool

from ..inputs import index_doubts
from ..models import (
    Family,
    GaussianVolatility,
    Model,
    Observations,
    StudentTVolatility,
    column_slices,
    families_of,
    has_leverage,
)

_LONG_RUN = 10
_LARGE_SHARE = 0.15


def _is_for_returns(family: Family) -> bool:
    return isinstance(family, GaussianVolatility | StudentTVolatility) or has_leverage(family)


def zero_returns(
    model: Model, observations: Observations, series: int
) -> Bool[np.ndarray, " seen"]:
    """The returns that are 0, unless the mean is held elsewhere; none for other kinds of data."""
    family, y = families_of(model)[series], observations.y[:, column_slices(model)[series].start]
    mean = getattr(family, "mean", None)
    return (y[~np.isnan(y)] == 0) & (_is_for_returns(family) and (mean is None or not float(mean)))


def many_zeros(zero: Bool[np.ndarray, " seen"]) -> bool:
    """Whether zeros are so common that a local maximum is shaped by them too."""
    return bool(zero.mean() >= _LARGE_SHARE)


def _returns_doubt(y: np.ndarray, name: str) -> str | None:
    centred = y - y.mean()
    if len(y) > 10 and (y > 0).all() and centred[1:] @ centred[:-1] > 0.8 * (centred @ centred):
        return (
            f"{name} looks like prices, not returns: it is positive and moves slowly. Pass "
            "100 * numpy.log(prices).diff() instead."
        )
    zero = y == 0
    edges = np.flatnonzero(np.diff(np.r_[False, zero, False]))
    run = (edges[1::2] - edges[::2]).max(initial=0)
    if run >= _LONG_RUN or many_zeros(zero):
        return (
            f"{name} has {zero.sum()} exact zeros, up to {run} in a row. They make the likelihood "
            "unbounded as the variance there shrinks, so the estimates are at best a local "
            "maximum. If the market was closed, set them to NaN."
        )
    return None


def screen(model: Model, observations: Observations) -> list[str]:
    """Doubts about the data. Raises for counts that cannot determine any parameter."""
    doubts = index_doubts(observations.index)
    estimating = any(value is None for value in model.params.values())
    for i, (family, columns) in enumerate(
        zip(families_of(model), column_slices(model), strict=True)
    ):
        y, name = (
            observations.y[:, columns],
            f"y's series {model.series[i]!r}" if model.series else "y",
        )
        seen = ~np.isnan(y).any(1)
        y, extra = y[seen], observations.covariate[seen, i]
        if estimating and (y == y[0]).all() and (not y.any() or (extra == extra[0]).all()):
            raise ValueError(
                f"{name} is constant, at {y[0, 0]:g}, so no parameter can be estimated from it."
            )
        if _is_for_returns(family) and (doubt := _returns_doubt(y[:, 0], name)):
            doubts.append(doubt)
    return doubts
