"""Starting values, and the scale of each parameter, from the data."""

from collections import Counter
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..models import (
    AR1,
    Clues,
    Component,
    Data,
    Factor,
    Model,
    Observations,
    Regression,
    Slot,
    column_slices,
    families_of,
    family_groups,
    group_data,
    guess_signals,
    has_leverage,
    regressors_of,
    slots_of,
)
from ..runtime import compiled
from ._coordinates import fill, flatten

_LAGS = 10


class Start(NamedTuple):
    """A value and a typical size for every parameter; held ones keep their values."""

    values: Float[np.ndarray, " parameter"]
    scale: Float[np.ndarray, " parameter"]


class _Signal(NamedTuple):
    clues: Clues
    scale: float


@compiled
def _guesses(model: Model, data: Data) -> list[Array]:
    """Each series' rough signals, with NaN where it is missing."""
    found = {}
    for group in family_groups(model):
        family, y, observed, covariate = group_data(model, data, group)
        found[group[0]] = jnp.where(
            observed[..., None], guess_signals(family, y, observed, covariate), jnp.nan
        )
    return [found[first] for first in sorted(found)]


def _spread(values: np.ndarray) -> float:
    """The standard deviation, or failing that the size, or 1."""
    known = values[~np.isnan(values)]
    return float(known.std() or np.abs(known).max() or 1.0)


def _clues(proxy: np.ndarray, X: np.ndarray | None, names: tuple[str, ...], scale: float) -> Clues:
    seen, slopes = ~np.isnan(proxy), np.zeros(0)
    if X is not None:
        sizes = np.array([_spread(column) for column in X.T])
        varying = X[seen].std(0) > 0
        design = np.column_stack([X / sizes, np.full(len(X), float(varying.all()))])
        slopes = np.linalg.lstsq(design[seen], proxy[seen])[0][:-1] / sizes
        proxy = proxy - X @ slopes
    level = float(proxy[seen].mean())
    centred = np.where(seen, proxy - level, 0.0)
    # Noise in the proxy inflates lag 0 only, so the later lags show the signal.
    lags = (
        np.array([centred[k:] @ centred[: len(centred[k:])] for k in range(1, _LAGS + 2)])
        / seen.sum()
    )
    persistence = (
        float(np.clip(lags[1:].sum() / lags[:-1].sum(), 0.5, 0.98)) if lags[:-1].sum() > 0 else 0.5
    )
    variance = max(lags[:3].mean(), 0.0) / persistence**2
    sd = float(np.clip(np.sqrt(variance), 0.2 * scale, 2 * scale))
    return Clues(proxy, level, dict(zip(names, slopes, strict=True)), sd, persistence)


def _signals(model: Model, data: Data, observations: Observations) -> list[_Signal]:
    by_series: dict[int, np.ndarray] = {}
    for group, guess in zip(family_groups(model), _guesses(model, data), strict=True):
        by_series |= dict(
            zip(group, np.asarray(guess)[: len(observations.y)].transpose(1, 2, 0), strict=True)
        )
    signals = []
    for i, (family, columns) in enumerate(
        zip(families_of(model), column_slices(model), strict=True)
    ):
        for j, proxy in enumerate(by_series[i][: 1 if has_leverage(family) else None]):
            scale = _spread(observations.y[:, columns]) if family._location and j == 0 else 1.0
            signals.append(
                _Signal(_clues(proxy, observations.X, regressors_of(model) or (), scale), scale)
            )
    return signals


def _declared(slot: Slot, size: Any) -> np.ndarray:
    start, constraint = slot.declaration.start, slot.declaration.constraint
    usual = constraint.constrain(np.zeros(len(slot.names)))
    wanted = (usual if start is None else np.full(len(slot.names), start)) * size
    return np.where(constraint.holds(wanted), wanted, usual)


def _shared_out(clues: Clues, rank: int, count: int) -> Clues:
    """Split one persistent signal among several AR(1) components, from slow to fast."""
    if count == 1:
        return clues
    slowest = max(clues.persistence, 0.97) ** 0.5
    persistence = 1 - (1 - slowest) * (0.4 / (1 - slowest)) ** (rank / (count - 1))
    return clues._replace(persistence=persistence, sd=clues.sd * (0.9 if rank == 0 else 0.5))


def _loadings(signals: list[_Signal], slot: Slot) -> np.ndarray:
    """Loadings in the ratio of the signals' scales, signed by covariance with the held one."""
    held = np.zeros(1) if slot.value is None else np.nan_to_num(np.asarray(slot.value))
    anchor = int(np.argmax(np.abs(held)))
    centred = [np.nan_to_num(s.clues.proxy - s.clues.level) for s in signals]
    signs = np.array([1.0 if x @ centred[anchor] >= 0 else -1.0 for x in centred])
    return (
        signs * np.array([s.scale for s in signals]) / signals[anchor].scale * (held[anchor] or 1.0)
    )


def starting_values(model: Model, data: Data, observations: Observations) -> Start:
    slots, held = slots_of(model), flatten(model)
    values, scales = {}, {}
    for slot in slots:
        size, suggested = 1.0, {}
        if not isinstance(slot.owner, Component):
            y = observations.y[:, column_slices(model)[slot.signal or 0]]
            y = y[~np.isnan(y).any(1)]
            size = _spread(y) if slot.declaration.units else 1.0
            suggested = slot.owner._start(y[:, 0] if y.shape[1] == 1 else y)  # type: ignore[attr-defined]
        values[slot.names] = np.broadcast_to(
            suggested.get(slot.field, _declared(slot, size)), len(slot.names)
        )
        scales[slot.names] = np.full(len(slot.names), size)

    def joined(parts: dict) -> np.ndarray:
        return np.concatenate([np.zeros(0), *parts.values()])

    # A user's family may need its own parameters to guess the signal.
    signals = _signals(
        fill(model, np.where(np.isnan(held), joined(values), held)), data, observations
    )
    counts = Counter(s.signal for s in slots if isinstance(s.owner, AR1) and s.field == "phi")
    ranks: Counter = Counter()
    for slot in slots:
        owner = slot.owner
        if not isinstance(owner, Component):
            continue
        clues, unit = signals[slot.signal or 0]
        sizes = np.full(len(slot.names), unit if slot.declaration.units else 1.0)
        if isinstance(owner, AR1):
            ranks[slot.signal] += slot.field == "phi"
            clues = _shared_out(clues, ranks[slot.signal] - 1, counts[slot.signal])
        if isinstance(owner, Regression) and observations.X is not None:
            columns = [(regressors_of(model) or ()).index(c) for c in owner.columns or ()]
            sizes = sizes / [_spread(observations.X[:, c]) for c in columns]
        suggested = (
            {"loadings": _loadings(signals, slot)}
            if isinstance(owner, Factor)
            else owner._start(clues)
        )
        if isinstance(owner, Factor):
            sizes = np.abs(suggested["loadings"])
        values[slot.names] = np.broadcast_to(
            suggested.get(slot.field, _declared(slot, sizes)), len(slot.names)
        )
        scales[slot.names] = sizes
    return Start(np.where(np.isnan(held), joined(values), held), joined(scales))
