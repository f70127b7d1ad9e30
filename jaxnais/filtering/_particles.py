"""The guided particle filter's compiled parts: running forward, and drawing the particles afresh.

Only the signals and the non-Gaussian disturbances are sampled. The rest of the state stays a
Gaussian, whose covariance all particles share.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from ..gaussian import matmul, transpose
from ..importance import Options, effective_size, normals, reweigh, term_at, twisted_filter
from ..models import (
    Data,
    Layout,
    Model,
    at,
    family_groups,
    integral,
    lay_out,
    pick,
    random_key,
    reads_shocks,
    signal_slices,
    state_signals,
)
from ..runtime import compiled
from ._cloud import Cloud, Marginals, diversity, marginals, resample
from ._guide import Prior, fit_site, propose, straddle
from ._pit import log_tails

_START, _MOVE, _PARENTS, _PREDICT, _SPLIT, _REDRAW = range(6)


class Record(NamedTuple):
    """`size` is the weights' effective sample, and `diversity` also allows for ancestry."""

    marginals: Marginals
    score: Float[Array, "*time"]
    size: Float[Array, "*time"]
    diversity: Float[Array, "*time"]
    tails: Float[Array, "*time 2 column"] | None


class Prediction(NamedTuple):
    """Weighted draws of a period's signals, given earlier data."""

    signals: Float[Array, "signal particle"]
    log_weights: Float[Array, " particle"]


def _key(words: Array, purpose: int, t: Array | int) -> PRNGKeyArray:
    """The offset keeps these streams apart from those of data simulated with the same key."""
    return jax.random.fold_in(jax.random.fold_in(random_key(words), 0xF117E0 + purpose), t)


def _states(model: Model, layout: Layout) -> int:
    """A disturbance is drawn with the period that it moves, unless a density reads it earlier."""
    return len(layout.system.mean) if reads_shocks(model) else len(layout.block.states)


def _signals(layout: Layout, t: Array, states: Float[Array, "state particle"]) -> Array:
    return at(layout.offset, t)[:, None] + matmul(at(layout.loading, t)[:, : len(states)], states)


def _density(model: Model, data: Data, layout: Layout) -> Callable[[Array, Array], Array]:
    """The log density of a period's observations, at each column of its signals."""
    terms = integral(model, data, layout).terms

    def log_density(t: Array, signals: Float[Array, "signal particle"]) -> Array:
        total = jnp.zeros(signals.shape[1])
        for term, group in zip(terms, family_groups(model), strict=False):
            theta = pick(signals[None], signal_slices(model), group)
            theta = theta if len(term.order) == 1 else theta[:, :, np.argsort(term.order)]
            total += term_at(term, t).on_paths(theta)[0].sum(0)
        return total

    return log_density


def _transition(model: Model, layout: Layout, t: Array) -> tuple[Array, Array, Array]:
    """The matrices that lead into period t. Into the first, only a shock that is read is new."""
    system = layout.system if reads_shocks(model) else layout.block.system
    c, T, R = (at(x, jnp.maximum(t - 1, 0)) for x in system[:3])
    return c * (t > 0), jnp.where(t > 0, T, jnp.eye(len(T))), R * ((t > 0) | reads_shocks(model))


def _step(
    model: Model, layout: Layout, density: Callable, cloud: Cloud, t: Array, words: Array
) -> tuple[Cloud, Array, Prediction]:
    """The cloud given y[t] as well, the log score, and the prediction."""
    (c, T, R), ratios = _transition(model, layout, t), layout.block.ratios
    moved, offset = c[:, None] + matmul(T, cloud.means), at(layout.offset, t)[:, None]
    # The densities see the state through its features: the signals, or the state if it is smaller.
    Z = at(layout.loading, t)[:, : len(T)]
    to_features, to_signals = (Z, jnp.eye(len(Z))) if len(Z) < len(T) else (jnp.eye(len(T)), Z)
    k, own = len(to_features), np.array([ratio.shock for ratio in ratios], int)
    gaussian = np.setdiff1d(np.arange(R.shape[1]), own)
    spread = jnp.concatenate([matmul(T, cloud.root), R[:, gaussian], jnp.zeros((len(T), k))], 1)
    # In a triangular root of the features and the state, only k columns move the features.
    joint = jnp.linalg.qr(jnp.concatenate([matmul(to_features, spread), spread]).T, mode="r").T
    push, root = jnp.concatenate([R[:, own], joint[k:, :k]], 1), joint[k:, k:]

    prior = Prior(ratios, moved if reads_shocks(model) else cloud.means, push.shape[1])
    effect, weights = matmul(to_features, push), jnp.exp(cloud.log_weights)[None]
    expected = matmul(to_features, moved) + matmul(effect, prior.centre())
    alive = jnp.where(weights > 0, expected, 0.0)
    mean = (weights * alive).sum(1)
    deviations = alive - mean[:, None]
    cov = matmul(weights * deviations, transpose(deviations)) + matmul(effect, transpose(effect))
    site = fit_site(lambda f: density(t, offset + matmul(to_signals, f[:, None]))[0], mean, cov)

    z, gain, shift = propose(_key(words, _MOVE, t), prior, site, expected, effect)
    means = moved + matmul(push, z)
    log_weights, score = reweigh(cloud.log_weights, gain + density(t, _signals(layout, t, means)))
    z, gain = straddle(_key(words, _PREDICT, t), prior, shift)
    ahead = _signals(layout, t, moved + matmul(push, z)), reweigh(cloud.log_weights, gain)[0]
    return Cloud(means, root, log_weights, cloud.lineages), score, Prediction(*ahead)


@compiled
def first_cloud(model: Model, data: Data, words: Array, count: int) -> Cloud:
    """The start, with its diffuse part at 0 until an observation reaches it."""
    layout = lay_out(model, data.X, len(data.y))
    block, size = layout.block, _states(model, layout)
    root = block.root * block.system.precision[None]
    root = jnp.pad(root, ((0, size - len(root)), (0, size)))
    means = jnp.broadcast_to(layout.system.mean[:size, None], (size, count))
    if any(ratio.states for ratio in block.ratios):
        # A nonlinear transition needs the state itself.
        means += matmul(root, normals(_key(words, _START, 0), (root.shape[1], count)))
        root = jnp.zeros_like(root)
    names = jnp.stack([jnp.arange(count)] * 2)
    return Cloud(means, jnp.linalg.qr(root.T, mode="r").T, jnp.full(count, -np.log(count)), names)


@compiled
def run_forward(
    model: Model,
    data: Data,
    cloud: Cloud,
    span: Array,
    floors: Float[Array, "time 2"],
    words: Array,
    tails: bool,
) -> tuple[Array, Cloud, Record, Prediction | None]:
    """Filter over `span`, or until a period's size or diversity is below its floor.

    Returns the next period, the cloud, the records of the periods run, and the last prediction.
    """
    layout = lay_out(model, data.X, len(data.y))
    density, count = _density(model, data, layout), len(cloud.log_weights)

    @jax.jit
    def period(t: Array, cloud: Cloud) -> tuple[Cloud, Record, Prediction | None]:
        cloud, score, ahead = _step(model, layout, density, cloud, t, words)
        found = marginals(cloud, _signals(layout, t, cloud.means)[state_signals(model)])
        size, key = effective_size(cloud.log_weights), _key(words, _PARENTS, t)
        cloud, left = lax.cond(size < count / 2, resample, lambda c, _: (c, size), cloud, key)
        both = log_tails(model, data, t, *ahead, _key(words, _SPLIT, t)) if tails else None
        return cloud, Record(found, score, size, left, both), ahead if tails else None

    def body(state: tuple) -> tuple:
        t, cloud, records, *_ = state
        cloud, record, ahead = period(t, cloud)
        healthy = (record.size >= floors[t, 0]) & (record.diversity >= floors[t, 1])
        records = jax.tree.map(lambda whole, new: whole.at[t].set(new), records, record)
        return t + 1, cloud, records, ahead, healthy

    _, record, ahead = period.eval_shape(span[0], cloud)
    blank = jax.tree.map(lambda x: jnp.zeros((len(data.y), *x.shape), x.dtype), record)
    first = span[0], cloud, blank, jax.tree.map(lambda x: jnp.zeros(x.shape), ahead), True
    return lax.while_loop(lambda state: (state[0] < span[1]) & state[-1], body, first)[:-1]


class Redraw(NamedTuple):
    """Particles for period t, and the likelihood of the data up to t, which is NaN on failure."""

    cloud: Cloud
    marginals: Marginals
    diversity: Float[Array, ""]
    loglik: Float[Array, ""]
    variance: Float[Array, ""]


@compiled
def redraw(
    model: Model,
    data: Data,
    t: Array,
    reached: Float[Array, "diffuse diffuse"],
    words: Array,
    options: Options,
) -> Redraw:
    """Draw from the NAIS sampler of the data up to t. Only the `reached` directions are diffuse."""
    past = (jnp.arange(len(data.y)) <= t)[:, None]
    # Period t's own disturbance counts too, if a density reads it.
    data = data._replace(observed=data.observed & past, length=t + 1 + reads_shocks(model))
    layout = lay_out(model, data.X, len(data.y))
    system, flat = layout.system, np.flatnonzero(layout.block.diffuse)
    system = system._replace(
        root=system.root.at[:, flat].set(system.root[:, flat] @ reached),
        precision=system.precision.at[flat].set((reached == 0).all(0).astype(float)),
    )
    key, size = _key(words, _REDRAW, t), _states(model, layout)
    run = twisted_filter(model, data, layout._replace(system=system), t + 1, key, options)
    names = jnp.stack([run.origins, jnp.arange(options.draws)])
    cloud = Cloud(run.particles[:size], jnp.zeros((size, size)), run.log_weights, names)
    found = marginals(cloud, _signals(layout, t, cloud.means)[state_signals(model)])
    return Redraw(cloud, found, diversity(cloud), run.value, run.variance)


@compiled
def outlier_tails(
    model: Model, data: Data, t: Array, ahead: Prediction, cloud: Cloud, score: Array, words: Array
) -> Float[Array, "2 column"]:
    """The tails at an observation beyond the prediction's draws, which those given y[t] do cover.

    The two samples together follow the prediction times 1 + p(y | signals) / p(y).
    """
    layout = lay_out(model, data.X, len(data.y))
    signals = jnp.concatenate([ahead.signals, _signals(layout, t, cloud.means)], 1)
    gain = jax.nn.log_sigmoid(score - _density(model, data, layout)(t, signals))
    log_weights, _ = reweigh(jnp.concatenate([ahead.log_weights, cloud.log_weights]), gain)
    return log_tails(model, data, t, signals, log_weights, _key(words, _SPLIT, t))
