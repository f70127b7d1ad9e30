"""Predictions from the node filter, each by the first run that passes its check."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ..labels import Flag
from ..nodes import SCORE_TOLERANCE, Belief, Course, Rung, joined, rungs_for, side_by_side, take
from ._nodes import course_of, spoilt, states_of
from ._prediction import Ahead, States
from ._setting import Setting
from ._spacing import moments, nodes_of, quadrature

# The stretches before the first origin that are tried before the whole series.
_LEADS = (200, 800)
_LUMPY = (
    "The observations are so much more precise than their prediction that its quantiles are rough."
)


class Checked(NamedTuple):
    """Predictions, and the periods whose laws and whose scores have failed.

    No further nodes can help those that are `spoilt`.
    """

    ahead: Ahead
    laws: Bool[np.ndarray, " time"]
    scores: Bool[np.ndarray, " time"]
    spoilt: Bool[np.ndarray, " time"]


class _Run(NamedTuple):
    origins: Belief
    predictions: Belief
    scores: Float[np.ndarray, " time"]
    spoilt: Bool[np.ndarray, " time"]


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
    rows = np.maximum(targets - horizon + 1 - start, 0)
    origins = take(joined([take(course.first, None), beliefs]), rows)
    lost = np.append(False, spoilt(course, beliefs, start))[rows]
    predictions, last = course.leap(origins, targets, horizon)
    return _Run(origins, predictions, scores[targets - start] if horizon == 1 else last(), lost)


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
) -> Checked:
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
        known = states_of(setting, run.origins, origins, take(courses[0].items.now, origins))
        known.weights[improper | (targets < horizon)] = np.nan
    ahead = Ahead(
        signals,
        np.where(improper[:, None], np.nan, weights),
        None,
        np.where(improper & now.observed, np.nan, run.scores),
        known,
        (Flag("convergence", _LUMPY),) if (lumpy & ~improper & ~laws).any() else (),
    )
    return Checked(ahead, laws | run.spoilt, scores | run.spoilt, run.spoilt)


def nodes_ahead(
    setting: Setting, targets: Int[np.ndarray, " time"], horizon: int, states: bool
) -> Checked:
    """The predictions, and where no run passed its check."""
    found = None
    for rung, start in _attempts(setting, int(targets[0]) - horizon):
        new = _attempt(setting, rung, start, targets, horizon, states)
        if found is not None:
            laws, scores = found.laws & ~found.spoilt, found.scores & ~found.spoilt
            new = Checked(
                merged(found.ahead, new.ahead, laws, scores),
                np.where(laws, new.laws, found.laws),
                np.where(scores, new.scores, found.scores),
                np.where(laws, new.spoilt, found.spoilt),
            )
        found = new
        if not (found.scores & ~found.spoilt).any():
            break
    assert found is not None
    return found
