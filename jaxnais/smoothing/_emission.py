"""Observations and their moments, given draws of the signals."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from ..labels import Draws
from ..models import (
    SUPPORTS,
    Family,
    Model,
    Observations,
    Seed,
    column_slices,
    draw_observations,
    families_of,
    family_groups,
    has_leverage,
    pick,
    random_key,
    signal_slices,
    stack,
    words_of,
)
from ..runtime import compiled

# Every call has this many rows, so that each model compiles once.
_ROWS = 8192

Signals = Float[np.ndarray, "time signal draw"]
Covariate = Float[np.ndarray, "time series"]


def column_names(model: Model, observations: Observations) -> tuple[str, ...]:
    width = observations.y.shape[1]
    if len(model.series) == width:
        return model.series
    return observations.columns or tuple(f"y{i + 1}" if width > 1 else "y" for i in range(width))


def for_columns(model: Model, values: ArrayLike) -> np.ndarray:
    """Repeat what is given for each series, on the last axis, for each of its columns."""
    return np.repeat(values, [family.columns for family in families_of(model)], -1)


def discrete_columns(model: Model) -> np.ndarray:
    return for_columns(model, [SUPPORTS[family.support].discrete for family in families_of(model)])


@compiled
def _sample(model: Model, signals: Array, covariate: Array, words: Array) -> Array:
    return draw_observations(model, signals, covariate, random_key(words))[None]


@compiled
def _moments(model: Model, signals: Array, covariate: Array, _: Array) -> Array:
    def one(family: Family, theta: Array, extra: Array) -> Array:
        pair = family.moments(theta if len(theta) > 1 else theta[0], *family._extra(extra))
        return jnp.stack([jnp.broadcast_to(jnp.asarray(x, float), (family.columns,)) for x in pair])

    parts, order = [], []
    for group in family_groups(model):
        family = stack([families_of(model)[i] for i in group])
        theta, extra = pick(signals, signal_slices(model), group), covariate[:, np.array(group)]
        found = jax.vmap(jax.vmap(one, out_axes=1), (None, 0, 0), 1)(family, theta, extra)
        parts.append(found.reshape(2, len(signals), -1))
        order += [c for i in group for c in np.r_[column_slices(model)[i]]]
    return jnp.concatenate(parts, 2)[:, :, np.argsort(order)]


def in_batches(
    function: Callable[..., Array],
    owner: Model | Family,
    signals: Signals,
    covariate: Covariate,
    seed: Seed,
    size: int = _ROWS,
) -> Float[np.ndarray, "result time column draw"]:
    """A compiled function of each draw of the signals, and of its period's row of `covariate`."""
    length, width, draws = signals.shape
    flat, parts = signals.transpose(0, 2, 1).reshape(-1, width), []
    for at in range(0, len(flat), size):
        rows = np.minimum(np.arange(at, at + size), len(flat) - 1)
        found = function(owner, flat[rows], covariate[rows // draws], words_of((*seed, at)))
        parts.append(np.asarray(found))
    joined = np.concatenate(parts, 1)[:, : len(flat)]
    return np.ascontiguousarray(joined.reshape(len(joined), length, draws, -1).swapaxes(2, 3))


def sample_y(model: Model, signals: Signals, covariate: Covariate, seed: Seed) -> Draws:
    return in_batches(_sample, model, signals, covariate, seed)[0]


def has_moments(model: Model) -> bool:
    return all(family._defines("moments") for family in families_of(model))


def y_moments(model: Model, signals: Signals, covariate: Covariate) -> tuple[Draws, Draws]:
    """The mean and the variance of y given every signal, the shock of leverage included."""
    mean, variance = in_batches(_moments, model, signals, covariate, ())
    return mean, variance


def mean_and_volatility(
    model: Model, signals: Signals, covariate: Covariate
) -> tuple[Draws, Draws]:
    """The mean and the standard deviation of y given the state, but not the shock of leverage."""
    slices = zip(families_of(model), signal_slices(model), column_slices(model), strict=True)
    levered = [(rows.start, columns.start) for f, rows, columns in slices if has_leverage(f)]
    signals = signals.copy()
    signals[:, [row + 1 for row, _ in levered]] = 0.0
    mean, variance = y_moments(model, signals, covariate)
    for row, column in levered:
        variance[:, column] = np.exp(signals[:, row])
    return mean, np.sqrt(variance)
