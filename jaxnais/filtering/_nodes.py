"""The node filter's results, from the first rung whose two runs agree."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..labels import Draws, Table
from ..models import seed_of
from ..nodes import (
    SCORE_TOLERANCE,
    Belief,
    Course,
    Period,
    Spread,
    chunks,
    log_sum,
    obstacle,
    rungs_for,
    side_by_side,
    take,
)
from ..runtime import compiled
from ._marginals import Filtering, Knots, Marginals, Rows, Watch, scores_of
from ._node_tails import node_tails
from ._pit import normal_scores
from ._prediction import States
from ._sampled import DRAWS
from ._setting import Setting, periods
from ._spacing import interpolate

# With several states, the most skewness that a period may lose before particles do better.
MOST_LOSS = 0.1
_FINER, _LEAST_WEIGHT = 4, 1e-15


def course_of(setting: Setting, count: int, depth: np.ndarray) -> Course:
    flat = setting.begins if len(setting.layout.block.states) > 1 else None
    return Course.of(setting.model, setting.data, count, depth, flat)


def spoilt(course: Course, beliefs: Belief, start: int = 0) -> Bool[np.ndarray, " time"]:
    """The periods from the first whose several states are too far from normal to share nodes."""
    if beliefs.loss is None:
        return np.zeros(len(beliefs.means), bool)
    opened = course.open[start : start + len(beliefs.means)]
    return np.logical_or.accumulate(opened | (beliefs.loss > MOST_LOSS))


def states_of(setting: Setting, beliefs: Belief, times: np.ndarray, now: Period) -> States:
    """With the disturbances after the block's state, if the system has them."""
    weights, noise = np.exp(beliefs.log_weights), periods(setting.layout.block.noise, times)
    size, more = noise.shape[1], len(setting.layout.system.mean) - noise.shape[1]
    means = np.pad(beliefs.means, ((0, 0), (0, 0), (0, more)))
    cov = np.pad(beliefs.cov, ((0, 0), (0, more), (0, more)))
    cov[:, size:, size:] = np.eye(more)
    if beliefs.given is not None:
        along = np.einsum("ts,tsr->tr", now.feature, noise)
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
        usual = (weights * beliefs.given.shock_variance).sum(1)
        means[:, :, size:] = beliefs.given.shock_mean[..., None] * along[:, None]
        cov[:, size:, size:] += (usual - 1)[:, None, None] * along[:, None] * along[..., None]
    return States(weights, means, cov)


@functools.cache
def _refinement(count: int) -> Float[np.ndarray, "node finer"]:
    places = np.arange(_FINER * (count - 1) + 1) / _FINER
    return interpolate(np.eye(count), np.broadcast_to(places, (count, len(places))))


def _finer(weights: Rows) -> Rows:
    """The weights of nodes that are `_FINER` times as close."""
    logs = np.log(np.maximum(weights, _LEAST_WEIGHT))
    found = np.exp(np.minimum(logs @ _refinement(logs.shape[-1]), 0.0))
    return found / found.sum(-1, keepdims=True)


def _ranked(values: Rows, weights: Rows) -> Knots:
    """Of a smooth function of even nodes, by the trapezoid rule with its first end correction."""
    order = np.argsort(values, -1, kind="stable")
    values, weights = (
        np.take_along_axis(x, order, -1) for x in np.broadcast_arrays(values, weights)
    )
    correction = np.clip(np.gradient(weights, axis=-1) / 12, -weights / 2, weights / 2)
    return values, scores_of(np.cumsum(weights, -1) - weights / 2 - correction)


@compiled
def _blurred(values: Array, weights: Array, variance: Array) -> tuple[Array, Array]:
    """Even nodes and their log weights, for values that are each spread by a normal."""

    def one(values: Array, log_weights: Array, variance: Array) -> tuple[Array, Array]:
        spread, mean = Spread.of(log_weights, values, variance[None]), jnp.exp(log_weights) @ values
        reach = jnp.sqrt(jnp.maximum(2 * (log_weights + 21), 0.0) * variance)
        live = jnp.where(log_weights > -21, values, mean)
        low, high = (live - reach).min(), (live + reach).max()
        points = low + (high - low) * np.linspace(0, 1, len(values))
        terms, top = spread.terms(points)
        return points, jax.nn.softmax(log_sum(terms.sum(0), top))

    return jax.vmap(one)(values, jnp.log(weights + 1e-300), variance)


def _mixture_knots(values: Rows, weights: Rows, variance: Table) -> Knots:
    shape, step = values.shape, np.abs(np.diff(values)).max(-1)
    values, weights = (x.reshape(-1, shape[2]).copy() for x in np.broadcast_arrays(values, weights))
    wide = np.flatnonzero(variance > 1e-6 * step**2)
    given = values[wide], weights[wide], variance.ravel()[wide]
    for rows in chunks(len(wide)):
        values[wide[rows]], weights[wide[rows]] = _blurred(*take(given, rows))
    values, weights = values.reshape(shape), weights.reshape(shape)
    return _ranked(values @ _refinement(shape[2]), _finer(weights))


def _marginals(watch: Watch, states: States) -> Marginals:
    offset, loading = (
        periods(x, np.arange(len(states.cov))) for x in (watch.offset, watch.loading)
    )
    values, weights = (
        offset[..., None] + np.einsum("tcs,tks->tck", loading, states.means),
        states.weights[:, None],
    )
    within = np.maximum(((loading @ states.cov) * loading).sum(2), 0.0)
    shape, knots = (values, weights, within), _mixture_knots
    if watch.transform is not None:
        values = watch.transform(values @ _refinement(values.shape[2]), slice(len(values)))
        weights, within = _finer(weights), np.zeros(values.shape[:2])
        shape, knots = (values, weights), _ranked  # type: ignore[assignment]
    shift = (weights * (values - values[..., :1])).sum(2)
    variance = (weights * (values - values[..., :1] - shift[..., None]) ** 2).sum(2) + within
    return Marginals(values[..., 0] + shift, variance, np.zeros_like(shift), shape, knots)


def _draws(watch: Watch, states: States, words: Array) -> Draws:
    found = np.zeros((len(watch.drawn), watch.loading.shape[1], DRAWS))
    for i, t in enumerate(watch.drawn):
        (weights, means, cov), generator = (
            take(states, t),
            np.random.default_rng((*seed_of(words), t)),
        )
        offset, loading = (x[t % len(x)] for x in (watch.offset, watch.loading))
        fine, shares = _finer(weights), (np.arange(DRAWS) + generator.random()) / DRAWS
        places = np.interp(shares, np.cumsum(fine) - fine / 2, np.arange(len(fine)) / _FINER)
        values = interpolate(loading @ means.T, np.broadcast_to(places, found.shape[1:]))
        sizes, axes = np.linalg.eigh(np.nan_to_num(loading @ cov @ loading.T))
        noise = axes * np.sqrt(np.maximum(sizes, 0.0)) @ generator.normal(size=values.shape)
        found[i] = offset[:, None] + values + noise
    return found


def _settle(setting: Setting) -> tuple[Course, np.ndarray, Belief, np.ndarray] | None:
    """The course, scores and beliefs that pass the check, and the periods with no proper score."""
    length = setting.length
    for rung in rungs_for(length):
        courses = [course_of(setting, rung.nodes, depth) for depth in rung.depths]
        (scores, beliefs), (check, _) = side_by_side(lambda i, c=courses: c[i].sweep(0, length))  # type: ignore[misc]
        if spoilt(courses[0], beliefs).any():
            break
        improper = setting.begins[:length] | np.append(False, courses[0].open[: length - 1])
        if (improper | (np.abs(scores - check) <= SCORE_TOLERANCE / 2)).all():
            return courses[0], scores, beliefs, improper
    return None


def by_nodes(setting: Setting, watch: Watch, words: Array, tails: bool) -> Filtering | None:
    """The node filter; None if it does not suit the model, or fails its checks."""
    if obstacle(setting.model, setting.layout.block) or not (settled := _settle(setting)):
        return None
    (course, scores, beliefs, improper), times, residuals = settled, np.arange(setting.length), None
    if tails:
        if (both := node_tails(setting, course, beliefs, improper, words)) is None:
            return None
        residuals = normal_scores(both)
    states = states_of(setting, beliefs, times, take(course.items.now, times))
    states.weights[course.open[times]] = np.nan
    scores, draws = np.where(improper, np.nan, scores), _draws(watch, states, words)
    return Filtering(
        "grid", len(course.first.means), _marginals(watch, states), scores, residuals, draws
    )
