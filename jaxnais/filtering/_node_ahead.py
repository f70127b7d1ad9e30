"""Predictions from the node filter, each by the first run that passes its check."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..labels import Flag
from ..nodes import SCORE_TOLERANCE, Belief, Course, Period, Rung, joined, rungs_for, take
from ._nodes import course_of, side_by_side
from ._prediction import Ahead, States
from ._setting import Setting, periods
from ._spacing import moments, nodes_of, quadrature

# The stretches before the first origin that are tried before the whole series.
_LEADS = (200, 800)
_LUMPY = (
    "The observations are so much more precise than their prediction that its quantiles are rough."
)


class _Run(NamedTuple):
    origins: Belief
    predictions: Belief
    scores: Float[np.ndarray, " time"]


def _attempts(setting: Setting, origin: int) -> Iterator[tuple[Rung, int]]:
    """Rungs and starts. Only a state that can forget its start may start late."""
    rungs, block = rungs_for(setting.length), setting.layout.block
    if not any(block.diffuse) and not any(ratio.states for ratio in block.ratios):
        for i, lead in enumerate(_LEADS):
            yield from ((rung, origin - lead) for rung in rungs[: i + 1] if origin > lead)
    yield from ((rung, 0) for rung in rungs)


def _run(course: Course, start: int, targets: np.ndarray, horizon: int, check: bool) -> _Run:
    if check and start:
        # The two runs then agree only if this start has been forgotten.
        sd = np.sqrt(np.diagonal(course.first.cov))
        moved = course.first.means + np.where(sd > 0, 3 * sd, 1.0)[None]
        course = course._replace(first=course.first._replace(means=moved))
    scores, beliefs = course.sweep(start, targets[-1] + 1)
    beliefs = joined([take(course.first, None), beliefs])
    origins = take(beliefs, np.maximum(targets - horizon + 1 - start, 0))
    predictions, last = course.leap(origins, targets, horizon)
    return _Run(origins, predictions, scores[targets - start] if horizon == 1 else last())


def _states(setting: Setting, beliefs: Belief, origins: np.ndarray, now: Period) -> States:
    """With the disturbances after the block's state, if the system has them."""
    weights, noise = np.exp(beliefs.log_weights), periods(setting.layout.block.noise, origins)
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


def _widened(array: np.ndarray, count: int, axis: int, mode: str) -> np.ndarray:
    widths = [(0, (i == axis) * (count - size)) for i, size in enumerate(array.shape)]
    return np.pad(array, widths, mode)  # type: ignore[call-overload]


def merged(old: Ahead, new: Ahead, laws: np.ndarray, scores: np.ndarray) -> Ahead:
    """`old`, with the laws and the scores of `new` in the marked periods."""

    def choose(a: np.ndarray, b: np.ndarray, axis: int, mode: str = "edge") -> np.ndarray:
        count = max(a.shape[axis], b.shape[axis])
        a, b = (_widened(x, count, axis, mode) for x in (a, b))
        return np.where(laws.reshape(-1, *[1] * (a.ndim - 1)), b, a)

    states = old.states
    if states is not None and new.states is not None:
        modes = ("constant", "edge", "edge")
        states = States(*map(choose, states, new.states, (1, 1, 1), modes))
    return Ahead(
        choose(old.signals, new.signals, 2),
        choose(old.weights, new.weights, 1, "constant"),
        None,
        np.where(scores, new.scores, old.scores),
        states,
        tuple(dict.fromkeys(old.flags + new.flags)),
    )


def _attempt(
    setting: Setting, rung: Rung, start: int, targets: np.ndarray, horizon: int, states: bool
) -> tuple[Ahead, Bool[np.ndarray, " time"], Bool[np.ndarray, " time"]]:
    """The predictions, and where their laws and their scores fail the check."""
    courses = [course_of(setting, rung.nodes, depth) for depth in rung.depths]
    run, check = side_by_side(lambda i: _run(courses[i], start, targets, horizon, bool(i)))
    now, origins = take(courses[0].items.now, targets), np.maximum(targets - horizon, 0)
    (mean, sd), other = (
        moments(nodes_of(x.predictions, now), x.predictions.log_weights) for x in (run, check)
    )
    improper = setting.improper(targets, horizon) | courses[0].open[origins]
    gap = np.maximum(np.abs(mean - other[0]), np.abs(sd - other[1]))
    laws = ~improper & ~(gap <= 5 * SCORE_TOLERANCE * sd + 1e-7 * np.abs(mean) + 1e-20)
    scores = laws | (~improper & ~(np.abs(run.scores - check.scores) <= SCORE_TOLERANCE / 2))
    covariate = np.asarray(setting.data.covariate)[targets]
    signals, weights, lumpy = quadrature(setting.model, now, run.predictions, covariate)
    known = None
    if states:
        known = _states(setting, run.origins, origins, take(courses[0].items.now, origins))
        known.weights[improper | (targets < horizon)] = np.nan
    ahead = Ahead(
        signals,
        np.where(improper[:, None], np.nan, weights),
        None,
        np.where(improper & now.observed, np.nan, run.scores),
        known,
        (Flag("convergence", _LUMPY),) if (lumpy & ~improper & ~laws).any() else (),
    )
    return ahead, laws, scores


def nodes_ahead(
    setting: Setting, targets: Int[np.ndarray, " time"], horizon: int, states: bool
) -> tuple[Ahead, Bool[np.ndarray, " time"], Bool[np.ndarray, " time"]]:
    """The predictions, and where no run passed the check of their laws, and of their scores."""
    found = None
    for rung, start in _attempts(setting, int(targets[0]) - horizon):
        new = _attempt(setting, rung, start, targets, horizon, states)
        if found is not None:
            new = merged(found[0], new[0], *found[1:]), found[1] & new[1], found[2] & new[2]
        found = new
        if not found[2].any():
            break
    assert found is not None
    return found
