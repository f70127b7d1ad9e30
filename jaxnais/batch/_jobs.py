"""One series' fit as a job: what it is given, and the small record that it returns."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..importance._options import Options, check_window, make_options, one_of, whole_number
from ..inference._coordinates import fill, flatten
from ..inference._maximise import Settings, maximise
from ..inference._objective import Objective
from ..inference._screening import screen
from ..models._data import Observations, as_key, observe
from ..models._identification import normalise_factors
from ..models._model import Model
from ..results._estimates import Flag
from ..results._fit import Fit
from ..results._fitting import fit, flags_of, read_start
from ..storage import decode_optimum, encode_optimum

# A finished fit as JSON, without its data or its classes; or why there is none.
Outcome: TypeAlias = dict[str, Any] | str


class Plan(NamedTuple):
    """The options that all series share."""

    options: Options
    words: Any
    window: Any
    settings: Settings


def make_plan(given: dict[str, Any]) -> Plan:
    """Check the options once, so that a mistake is one error and not a failure of every series."""
    arguments = inspect.signature(fit).bind(None, None, **given)
    arguments.apply_defaults()
    chosen = arguments.arguments
    options = make_options(
        **{name: chosen[name] for name in inspect.signature(make_options).parameters}
    )
    if options.method == "particle":
        raise ValueError("method='particle' is not smooth, so it cannot be maximised. Use 'auto'.")
    one_of("hessian", chosen["hessian"], ("differences", "autodiff"))
    if chosen["optimizer"] is not None and not hasattr(chosen["optimizer"], "update"):
        raise ValueError("optimizer must be an Optax optimiser, such as optax.adam(0.3).")
    settings = Settings(
        optimizer=chosen["optimizer"],
        max_steps=whole_number("max_steps", chosen["max_steps"], 0, 10**9),
        hessian=chosen["hessian"],
        robust=bool(chosen["robust"]),
    )
    words = np.asarray(as_key(chosen["key"]))
    return Plan(options, words, check_window(chosen["window"], options), settings)


class Job(NamedTuple):
    model: Model
    observations: Observations
    start: dict[str, float]
    doubts: tuple[Flag, ...] = ()


def make_job(model: Model, y: Any, start: Any, covariates: dict[str, Any]) -> Job:
    model, observations = observe(model, y, **covariates)
    model = normalise_factors(model)
    doubts = tuple(Flag("data", doubt) for doubt in screen(model, observations))
    return Job(model, observations, read_start(model, start), doubts)


def describe(error: Exception) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"


def run(job: Job, plan: Plan, make_objective: Callable[..., Objective] = Objective) -> Outcome:
    """Search as `fit` does, but warn of nothing: warning filters are not safe among threads."""
    options, words, window, settings = plan
    settings = settings._replace(start=job.start)
    try:
        found = maximise(
            job.model, job.observations, words, options, window, settings, make_objective
        )
    except Exception as error:
        return describe(error)
    return {"values": flatten(found.model).tolist(), "estimates": encode_optimum(found)}


def finish(job: Job, plan: Plan, record: dict[str, Any]) -> Fit:
    optimum = decode_optimum(
        record["estimates"], fill(job.model, np.array(record["values"], float))
    )
    flags = (*job.doubts, *flags_of(optimum))
    return Fit(optimum, job.observations, plan.options, plan.words, plan.settings.robust, flags)
