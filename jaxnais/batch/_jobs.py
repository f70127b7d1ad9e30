"""One series' fit as a job: what it is given, and the small record that it returns."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..estimation import Objective, fill, flatten
from ..fitting import Fit, Job, Plan, fit, make_fit, make_plan, search
from ..storage import decode_optimum, encode_optimum

# A finished fit as JSON, without its data or its classes; or why there is none.
Outcome: TypeAlias = dict[str, Any] | str


def shared_plan(given: dict[str, Any]) -> Plan:
    """Check the options once, so that a mistake is one error and not a failure of every series."""
    arguments = inspect.signature(fit).bind(None, None, **given)
    arguments.apply_defaults()
    own = ("model", "y", "start", "X", "exposure", "trials", "progress")
    return make_plan(**{k: v for k, v in arguments.arguments.items() if k not in own})


def describe(error: Exception) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"


def run(job: Job, plan: Plan, make_objective: Callable[..., Objective] = Objective) -> Outcome:
    """Search as `fit` does, but warn of nothing: warning filters are not safe among threads."""
    try:
        found = search(job, plan, make_objective)
    except Exception as error:
        return describe(error)
    return {"values": flatten(found.model).tolist(), "estimates": encode_optimum(found)}


def finish(job: Job, plan: Plan, record: dict[str, Any]) -> Fit:
    model = fill(job.model, np.array(record["values"], float))
    return make_fit(job, plan, decode_optimum(record["estimates"], model))
