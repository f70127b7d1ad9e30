"""Maximum likelihood in two stages: without simulation, then under common random numbers."""

import functools
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from ..importance import NO_APPROXIMATION, Options, monte_carlo_error, weight_doubt
from ..models import Model, Observations, check_identified, pad
from ._boundary import Survey, survey
from ._coordinates import Coordinates, Vector, fill, flatten
from ._curvature import Curvature, Matrix, measure
from ._objective import Objective, Point
from ._sandwich import score_variance
from ._search import Descent, Report, UsersDescent
from ._start import starting_values

# Squared distances to the optimum, in standard errors.
_FIRST_STAGE, _SECOND_STAGE, _CONVERGED, _POLISHED = 1e-3, 2e-5, 1e-4, 1e-9
_ROUNDS = 8
# L-BFGS gets a fresh Hessian after this many steps, plus two for each parameter.
_STEPS_PER_ROUND = 40
_NO_DRAWS = "The simulated likelihood is not finite at these estimates, which come from draws=0."


class Settings(NamedTuple):
    """How to search. None of this changes the likelihood."""

    start: Mapping[str, float] = {}
    optimizer: Any = None
    max_steps: int = 1000
    hessian: str = "differences"
    robust: bool = False
    progress: bool = False


class Optimum(NamedTuple):
    """The estimates, in the order of `names`. Covariances are NaN where `notes` says why."""

    model: Model
    names: tuple[str, ...]
    cov: Matrix
    mc_err: Vector
    loglik: float
    loglik_mc_err: float
    converged: bool
    window: float | None
    steps: int
    notes: dict[str, str]
    weight_doubt: str | None


def _reporter(objective: Objective, progress: bool) -> Report:
    def report(point: Point) -> None:
        if progress:
            stage = f"{objective.options.draws} draws" if objective.simulate else "no draws"
            line = f"{stage}, evaluation {objective.evaluations}: log-likelihood {-point.cost:.4f}"
            print(f"\r{line:<70}", end="", file=sys.stderr, flush=True)

    return report


def _polish(objective: Objective, point: Point, curvature: Curvature) -> Point:
    """Newton steps, so that the search's own error is far below the Monte Carlo error."""
    whitener = curvature.whitener()
    for _ in range(2):
        if not _POLISHED < curvature.decrement(point.gradient) < 10 * _CONVERGED:
            break
        trial = objective(point.u - whitener @ (point.gradient @ whitener), point)
        if trial.cost > point.cost + 1e-7:
            break
        point = trial
    return point


def _second_stage(objective: Objective, point: Point) -> Point:
    """Turn the draws on, and hold the window that the model now asks for.

    If the draws fail, they stay off, and the fit is flagged.
    """
    if objective.normals is None or objective.simulate:
        return point
    objective.simulate = True
    simulated = objective(point.u, point)
    if not np.isfinite(simulated.cost):
        objective.simulate = False
        return point
    objective.window = np.asarray(simulated.estimate.window)
    return simulated


def _relabelled(objective: Objective, point: Point) -> Point:
    """Put the components in order. They swap random numbers too, so the draws may then fail."""
    u = objective.coordinates.sort_components(point.u)
    moved = point if np.array_equal(u, point.u) else objective(u, point)
    if not np.isfinite(moved.cost) and objective.simulate:
        objective.simulate = False
        return objective(u, point)
    return moved


def _climb(
    objective: Objective, point: Point, origin: Vector, settings: Settings
) -> tuple[Point, Curvature, Survey, bool, int]:
    report, steps, size = _reporter(objective, settings.progress), 0, len(point.u)
    make: Any = Descent
    limit = _STEPS_PER_ROUND + 2 * size
    if settings.optimizer is not None:
        make, limit = (
            functools.partial(UsersDescent, optimizer=settings.optimizer),
            settings.max_steps,
        )
    curvature = measure(objective, point, np.eye(size) / 10)
    # Far from the optimum, a flat direction is no reason for a long step.
    whitener = curvature.whitener(1.0)
    for remaining in reversed(range(_ROUNDS)):
        descent = make(objective, whitener, report)
        if objective.normals is not None and not objective.simulate:
            point, taken = descent.run(point, _FIRST_STAGE, min(limit, settings.max_steps - steps))
            steps += taken
            if taken == limit and remaining > 3 and steps < settings.max_steps:
                whitener = measure(objective, point, whitener).whitener(0.1)
                continue
            point = _second_stage(objective, _relabelled(objective, point))
        point, taken = descent.run(point, _SECOND_STAGE, min(limit, settings.max_steps - steps))
        steps += taken
        point = _relabelled(objective, point)
        curvature = measure(objective, point, whitener, settings.hessian == "autodiff")
        whitener, near = curvature.whitener(), curvature.decrement(point.gradient) < _CONVERGED
        last = remaining == 0 or steps >= settings.max_steps
        if not (near or last):
            continue
        found = survey(objective, point, curvature, origin)
        if found.better is None or last:
            break
        point = found.better
    converged = near and found.better is None and not found.saddle
    return (
        _polish(objective, point, curvature) if converged else point,
        curvature,
        found,
        converged,
        steps,
    )


def maximise(
    model: Model,
    observations: Observations,
    words: Array,
    options: Options,
    window: Any,
    settings: Settings,
    make_objective: Callable[..., Objective] = Objective,
) -> Optimum:
    data = pad(model, observations)
    start = starting_values(model, data, observations)
    coordinates = Coordinates(model, start.scale)
    default = fill(model, start.values)
    check_identified(default, data, coordinates.names)
    origin = coordinates.unconstrain(start.values)
    wanted = coordinates.unconstrain(flatten(default.with_params(settings.start)))
    # At a limit the gradient vanishes, so a start there could never leave it.
    wanted = np.where(coordinates.bounded, np.clip(wanted, origin - 7, origin + 7), wanted)

    objective = make_objective(model, coordinates, data, words, options, window)
    point = objective(wanted)
    if not np.isfinite(point.cost) and settings.start:
        point = objective(origin)
    if not np.isfinite(point.cost):
        raise ValueError(f"The likelihood cannot be evaluated at the start. {NO_APPROXIMATION}")
    if coordinates.names:
        point, curvature, found, converged, steps = _climb(objective, point, origin, settings)
    else:
        point, converged, steps, empty = _second_stage(objective, point), True, 0, np.zeros((0, 0))
        curvature, found = (
            Curvature(empty, empty),
            Survey(empty, np.zeros(0, bool), {}, False, None),
        )
    if settings.progress:
        print("\r" + " " * 70 + "\r", end="", file=sys.stderr, flush=True)

    jacobian = coordinates.jacobian(point.u)
    mapped = jacobian @ found.cov
    robust = settings.robust and coordinates.names
    cov = mapped @ score_variance(objective, point) @ mapped.T if robust else mapped @ jacobian.T
    # A joint constraint spreads one coordinate's doubt over its whole vector.
    known = ~((jacobian != 0) @ ~found.known) & found.known
    for name in np.array(coordinates.names)[found.known & ~known]:
        found.notes[str(name)] = "is tied to an estimate that has no standard error"
    average = point.estimate.average if objective.simulate else None
    failed = objective.normals is not None and average is None
    chosen = float(objective.window)
    return Optimum(
        fill(model, coordinates.values(point.u)),
        tuple(coordinates.names),
        np.where(np.outer(known, known), cov, np.nan),
        np.where(known, np.sqrt(np.abs(np.diagonal(mapped @ curvature.noise @ mapped.T))), np.nan),
        -point.cost,
        np.nan if failed else monte_carlo_error(average) if average else 0.0,
        bool(converged) and not failed,
        None if np.isnan(chosen) else chosen,
        steps,
        found.notes,
        _NO_DRAWS if failed else weight_doubt(average, options),
    )
