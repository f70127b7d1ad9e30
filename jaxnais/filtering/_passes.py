"""The signals given the data up to each period: exactly if the model allows, or by particles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..gaussian import Measurements, Moments, forward_filter
from ..importance import Options
from ..models import (
    Block,
    Data,
    Model,
    Observations,
    families_of,
    family_groups,
    integral,
    is_exact,
    lay_out,
    pad,
    supplied,
)
from ..runtime import compiled
from ._cloud import LOST
from ._diffuse import Reach, follow_diffuse
from ._particles import Record, Redraw, first_cloud, outlier_tails, redraw, run_forward

# A redraw is due when an effective sample is below a share of the particles: the first for one
# period's weights, which then cannot give its score, and the others for diversity. Each applies
# until redraws have covered its budget times t periods, which keeps the cost linear.
_SHARES, _BUDGETS = np.array([0.025, LOST, 0.15]), np.array([32, 16, 8])
# A redraw counts as at least this many periods.
_SHORTEST = 128


class Filtering(NamedTuple):
    """NaN marks an improper distribution. The last two fields are None for an exact filter."""

    mean: Float[np.ndarray, "time signal"]
    sd: Float[np.ndarray, "time signal"]
    scores: Float[np.ndarray, " time"]
    residuals: Float[np.ndarray, "time column"] | None
    mc_err: Float[np.ndarray, "time signal"]
    histogram: Float[np.ndarray, "time signal bin"] | None = None
    diversity: Float[np.ndarray, " time"] | None = None


def _host(tree: Any) -> Any:
    return jax.tree.map(np.array, tree)


@compiled
def _block(model: Model, data: Data) -> Block:
    return lay_out(model, data.X, len(data.y)).block


@compiled
def _kalman(
    model: Model, data: Data, pins: Array, stages: Array
) -> tuple[Moments, Array, Float[Array, "time series"]]:
    layout = lay_out(model, data.X, len(data.y))
    sigmas = jnp.concatenate([term.density.sd for term in integral(model, data, layout).terms])
    noise = sigmas[np.argsort(np.concatenate(family_groups(model)))][None] ** 2
    given = Measurements(data.y - layout.offset, data.observed, layout.loading, noise)
    flat = layout.system.root[:, np.flatnonzero(layout.block.diffuse)]
    predicted, filtered, scores = forward_filter(layout.system, flat, given, pins, stages)
    residuals = (given.y - predicted.mean) / jnp.sqrt(predicted.variance + noise)
    return filtered._replace(mean=filtered.mean + layout.offset), scores, residuals


def _first_proper(
    attempt: Callable[[int], Redraw], start: int, stop: int
) -> tuple[int, Redraw | None]:
    """The first period in a stage with a proper filter, by doubling and then halving.

    More data never make a proper distribution improper, unless they reach a new direction.
    """
    failed, first, found = start - 1, stop, None
    while first - failed > 1:
        t = (failed + first) // 2 if found else min(max(2 * failed - start + 1, start), stop - 1)
        tried = attempt(t)
        if np.isfinite(tried.loglik):
            first, found = t, tried
        else:
            failed = t
    return first, found


def _run_particles(
    model: Model, data: Data, reach: Reach, words: Array, options: Options, tails: bool
) -> Record:
    """Run forward, and redraw where a diffuse direction is reached or the particles degenerate."""
    length, count = int(data.length), options.draws
    begins = np.flatnonzero(np.diff(reach.stages, prepend=0))
    allowances = np.maximum(np.arange(len(data.y)), _SHORTEST)[:, None] * _BUDGETS[None]

    def attempt(t: int) -> Redraw:
        return redraw(model, data, np.asarray(t), reach.spans[reach.stages[t]], words, options)

    def next_stage(t: int) -> int:
        return int(begins[begins >= t].min(initial=length))

    cloud, records, t, spent = first_cloud(model, data, words, count), None, 0, 0
    while t < length:
        floors = count * _SHARES[None] * (spent < allowances)
        floors = np.stack([floors[:, 0], floors[:, 1:].max(1)], 1)
        span = np.array([t, min(next_stage(t) + 1, length)])
        end, cloud, new, ahead = run_forward(model, data, cloud, span, floors, words, tails)
        records = records or jax.tree.map(lambda x: np.full(x.shape, np.nan, x.dtype), new)
        for whole, part in zip(jax.tree.leaves(records), jax.tree.leaves(new), strict=True):
            whole[t : int(end)] = np.asarray(part)[t : int(end)]
        t, fresh = int(end) - 1, None
        collapsed = not records.size[t] >= floors[t, 0]
        if t in begins:
            for whole in (*records.marginals, records.score, records.diversity):
                whole[t] = np.nan
            while fresh is None and t < length:
                t, fresh = _first_proper(attempt, t, next_stage(t + 1))
        elif collapsed or records.diversity[t] < floors[t, 1]:
            if not floors[t, 0]:
                break  # Every weight is lost, and no redraw is left.
            spent += max(t, _SHORTEST) * (1 + collapsed)
            fresh = attempt(t)
            if np.isnan(fresh.loglik) or float(fresh.diversity) < records.diversity[t]:
                fresh = None
            elif collapsed:
                earlier = attempt(t - 1) if t else fresh._replace(loglik=0.0, variance=0.0)  # type: ignore[arg-type]
                score = float(fresh.loglik) - float(earlier.loglik)
                noise = float(fresh.variance) + float(earlier.variance)
                if np.isfinite(score) and not noise * records.size[t] > 1:
                    records.score[t] = score
                if tails:
                    given = np.asarray(t), ahead, fresh.cloud, np.asarray(records.score[t])
                    records.tails[t] = outlier_tails(model, data, *given, words)
        if fresh is not None:
            cloud, records.diversity[t] = fresh.cloud, fresh.diversity
            for whole, part in zip(records.marginals, fresh.marginals, strict=True):
                whole[t] = part
        t += 1
    assert records is not None
    return records


def _normalise(tails: Float[np.ndarray, "time 2 column"]) -> Float[np.ndarray, "time column"]:
    from scipy.special import ndtri_exp

    return ndtri_exp(tails.min(1)) * np.where(tails[:, 0] < tails[:, 1], 1, -1)


def _blank(values: Any, where: Bool[np.ndarray, "time *rest"]) -> Any:
    return None if values is None else np.where(where, np.nan, values[: len(where)])


def run_filter(
    model: Model,
    observations: Observations,
    options: Options,
    particles: int,
    words: Array,
    *,
    residuals: bool,
) -> Filtering:
    """Filter a model whose parameters are all set. A period with no observation scores 0."""
    data, length = pad(model, observations), len(observations.y)
    observed = np.asarray(data.observed)[:length]
    widths = [len(supplied(family)) for family in families_of(model)]
    reach = follow_diffuse(_block(model, data), np.repeat(observed, widths, 1))
    if is_exact(model):
        stages = np.pad(reach.stages, (0, len(data.y) - length), "edge")
        (mean, variance), scores, errors = _host(_kalman(model, data, reach.pins, stages))
        found = Filtering(mean, np.sqrt(variance), scores, errors, np.zeros_like(mean))
    else:
        options = Options("particle", particles, options.nodes, "none", parallel=options.parallel)
        records = _run_particles(model, data, reach, words, options, residuals)
        mean, sd, mc_err, histogram = _host(records.marginals)
        errors = _normalise(np.asarray(records.tails)) if residuals else None
        rest = mc_err, histogram[:length], np.asarray(records.diversity)[:length]
        found = Filtering(mean, sd, np.asarray(records.score), errors, *rest)
    flat = np.logical_or.reduceat(reach.before, np.cumsum([0, *widths[:-1]]), 1)
    columns = [family.columns for family in families_of(model)]
    return found._replace(
        **{name: _blank(getattr(found, name), reach.after) for name in ("mean", "sd", "mc_err")},
        scores=np.where(observed.any(1), _blank(found.scores, (flat & observed).any(1)), 0.0),
        residuals=_blank(found.residuals, np.repeat(flat | ~observed, columns, 1)),
    )
