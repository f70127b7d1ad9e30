"""The total of y from each origin to its target, by paths from the filtered state."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..filtering import Stretch, choose_nodes, equally_likely
from ..gaussian import matvec
from ..inputs import shown
from ..labels import Cloud, Flag, Law
from ..models import (
    CHUNK,
    SUPPORTS,
    Layout,
    Model,
    Observations,
    Seed,
    at,
    column_slices,
    defines,
    draw_observations,
    draw_shocks,
    extend,
    extra,
    families_of,
    lacks,
    lay_out,
    random_key,
    run_forward,
    signal_slices,
    words_of,
)
from ..runtime import compiled
from ..smoothing import check_values, column_names, discrete_columns
from ._chain import Study, known
from ._result import Backtest, record_of
from ._schedule import Turn

DRAWS = 4096
# A density that fewer draws than this carry is likely too low.
_CARRIERS = 5


class Totals(NamedTuple):
    """Draws, the log density of each total that came about, and the draws that carry it."""

    draws: Float[np.ndarray, "time column draw"]
    scores: Float[np.ndarray, " time"]
    carriers: Float[np.ndarray, " time"]


@compiled
def _layout(model: Model, X: Array | None, length: int) -> Layout:
    return lay_out(model, X, length)._replace(parts={})


def _cut(layout: Layout, rows: slice) -> Layout:
    def cut(owner: object, *fields: str) -> dict[str, np.ndarray]:
        arrays = {field: getattr(owner, field) for field in fields}
        return {field: x[rows] if len(x) > 1 else x for field, x in arrays.items()}

    moves, reads = ("intercept", "transition", "noise"), ("offset", "loading")
    return layout._replace(
        system=layout.system._replace(**cut(layout.system, *moves)),  # type: ignore[arg-type]
        block=dataclasses.replace(layout.block, **cut(layout.block, *moves, *reads)),  # type: ignore[arg-type]
        **cut(layout, *reads),  # type: ignore[arg-type]
    )


def _log_density(model: Model, y: Array, signals: Array, covariate: Array) -> Array:
    """Of each series in one period; minus infinity outside its support."""
    found = []
    parts = zip(families_of(model), column_slices(model), signal_slices(model), strict=True)
    for i, (family, columns, rows) in enumerate(parts):
        own, theta = (x if len(x) > 1 else x[0] for x in (y[columns], signals[rows]))
        value = family.log_prob(own, theta, *extra(family, covariate[i]))
        holds = jnp.all(SUPPORTS[family.support].holds(own, covariate[i]))
        found.append(jnp.where(holds, value, -jnp.inf))
    return jnp.stack(found)


@compiled
def _paths(
    model: Model,
    layout: Layout,
    states: Float[Array, "draw state"],
    informed: Array,
    covariate: Float[Array, "horizon series"],
    total: Float[Array, " column"],
    words: Array,
) -> tuple[Float[Array, "column draw"], Float[Array, " draw"]]:
    """Each path's total, and its estimate of the density at `total`. Period 0 is the origin."""
    block, size, horizon = layout.block, len(layout.block.states), len(covariate)
    starts = np.array([columns.start for columns in column_slices(model)])

    def path(state: Array, key: Array) -> tuple[Array, Array]:
        shocks = draw_shocks(layout, state[:size], jax.random.fold_in(key, 0))
        shocks = jnp.where(informed, state[size:], shocks) if len(state) > size else shocks
        moved = matvec(at(block.transition, 0), state[:size]) + matvec(at(block.noise, 0), shocks)
        later = run_forward(layout, at(block.intercept, 0) + moved, jnp.arange(1, horizon + 1), key)
        offset, loading = (x if len(x) == 1 else x[1:] for x in (layout.offset, layout.loading))
        signals = offset + matvec(loading, later)
        y = draw_observations(model, signals, covariate, jax.random.fold_in(key, horizon + 1))
        # Given the signals, any one period may make up the rest of the total. Each has its turn.
        rest = (total - y.sum(0))[None] + y
        logs = jax.vmap(_log_density, (None, 0, 0, 0))(model, rest, signals, covariate)
        each = jax.nn.logsumexp(logs, 0) - np.log(horizon)
        return y.sum(0), jnp.where(jnp.isnan(total[starts]), 0.0, each).sum()

    return jax.vmap(path, out_axes=(1, 0))(states, jax.random.split(random_key(words), len(states)))


def _informed(model: Model, layout: Layout, y: Float[np.ndarray, " column"]) -> np.ndarray:
    """The origin's disturbances that an observation depends on. The others are drawn afresh."""
    seen = [not np.isnan(y[columns]).any() for columns in column_slices(model)]
    rows = np.repeat(seen, [own.stop - own.start for own in signal_slices(model)])
    loading = np.asarray(layout.loading)[0, rows, len(layout.block.states) :]
    return (
        np.asarray(loading.any(0))
        if loading.shape[1]
        else np.zeros(layout.block.noise.shape[2], bool)
    )


def _simulate(
    stretch: Stretch,
    data: Observations,
    totals: Float[np.ndarray, "time column"],
    horizon: int,
) -> Totals:
    """`data` end with the stretch's last period."""
    model, states, count = stretch.model, stretch.ahead.states, len(totals)
    assert states is not None
    size = max(CHUNK, 1 << (len(data.y) - 1).bit_length())
    X = None if data.X is None else extend(data.X, size, 0.0)
    whole = jax.tree.map(np.asarray, _layout(model, X, size))
    draws, (scores, carriers) = np.full((*totals.shape, DRAWS), np.nan), np.full((2, count), np.nan)
    for t, origin in enumerate(range(len(data.y) - count - horizon, len(data.y) - horizon)):
        seed, covariate = (*stretch.seed, t, 2), data.covariate[origin + 1 : origin + horizon + 1]
        if np.isnan(states.weights[t]).any() or np.isnan(covariate).any():
            continue
        values, vectors = np.linalg.eigh(states.cov[t])
        normals = np.random.default_rng((*seed, 1)).standard_normal((DRAWS, len(values)))
        drawn = states.means[t, choose_nodes(states.weights[t : t + 1], DRAWS, seed)[0]]
        drawn = drawn + normals @ (vectors * np.sqrt(np.maximum(values, 0.0))).T
        layout = _cut(whole, slice(origin, origin + horizon + 1))
        informed = _informed(model, layout, data.y[origin])
        found = _paths(model, layout, drawn, informed, covariate, totals[t], words_of(seed))
        draws[t], logs = map(np.asarray, found)
        with np.errstate(all="ignore"):
            shares = np.exp(logs - max(logs.max(), -1e300))
            scores[t] = logs.max() + np.log(shares.mean())
            carriers[t] = np.nan_to_num(shares.sum() ** 2 / (shares @ shares))
    return Totals(draws, scores, carriers)


def _clouds(parts: Sequence[np.ndarray], discrete: np.ndarray) -> Iterator[Cloud]:
    for part in parts:
        yield from (equally_likely(part[at : at + 64], discrete) for at in range(0, len(part), 64))


def _resampled(parts: Sequence[np.ndarray], count: int, seed: Seed) -> tuple[np.ndarray, int, int]:
    check_values(count * sum(part[..., 0].size for part in parts), "The paths", "Ask for fewer.")
    generator = np.random.default_rng(seed)
    chosen = [
        np.take_along_axis(part, generator.integers(DRAWS, size=(len(part), 1, count)), 2)
        for part in parts
    ]
    return np.concatenate(chosen).transpose(2, 0, 1), DRAWS, DRAWS


def total_backtest(
    study: Study, turns: Sequence[Turn], stretches: Sequence[Stretch], test: Backtest
) -> Backtest:
    """The backtest of the totals over the horizon. A total is missing if any of its terms is."""
    (model, data), horizon, first = study[:2], study.horizon, turns[0].first
    for family in families_of(model):
        if not defines(family, "sample"):
            raise lacks(family, "sample(key, theta)", "forecasts of totals")
    check_values(record_of(test).y.size * DRAWS, "The totals", "Use a later start.")
    y = sum(data.y[first - k : len(data.y) - k] for k in range(horizon))
    assert isinstance(y, np.ndarray)
    found = [
        _simulate(
            one, known(study, turn, turn.stop), y[turn.first - first : turn.stop - first], horizon
        )
        for turn, one in zip(turns, stretches, strict=True)
    ]
    parts, scores, carriers = zip(*found, strict=True)
    missing, flags = np.isnan(y).all(1), list(test.flags)
    if (few := ~missing & (np.concatenate(carriers) < _CARRIERS)).any():
        message = (
            f"{few.sum()} totals lie so far out that few of the {DRAWS:,} paths come near them, "
            f"first at {shown(test.index[int(few.argmax())])}. Their log scores are likely too "
            "low; the CRPS and the quantiles hold."
        )
        flags.append(Flag("weights", message))
    record = record_of(test)._replace(
        y=y, scores=np.where(missing, np.nan, np.concatenate(scores)), totals=True
    )
    pieces = functools.partial(_clouds, parts, discrete_columns(model))
    law = Law(pieces, functools.partial(_resampled, parts), column_names(model, data), DRAWS, DRAWS)
    return Backtest(record, law, test.index, flags)
