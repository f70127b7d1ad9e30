"""Splitting a table into series, each with its own span, regressors and starting values."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..estimation import Estimates
from ..fitting import Job, make_job
from ..inputs import as_table, is_users
from ..models import Custom, Model, Observations, leaves_of
from ._jobs import describe
from ._results import Fits


def _columns(table: Any) -> dict[Hashable, Any] | None:
    """The members of a mapping or a data frame, by name."""
    if isinstance(table, Mapping):
        return dict(table)
    if not hasattr(table, "columns"):
        return None
    names = list(table.columns)
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"The column {repeated!r} is repeated. Give each series its own name.")
    return {name: table[name] for name in names}


def split(frame: Any) -> dict[Hashable, Any]:
    series = _columns(frame)
    if series is None and hasattr(frame, "shape") and len(frame.shape) == 2:
        series = dict(enumerate(np.asanyarray(frame).T))
    if series is None:
        raise ValueError(
            "frame must be a DataFrame or a two-dimensional array with a column for each series, "
            f"or a mapping from names to series, not a {type(frame).__name__}."
        )
    if not series:
        raise ValueError("frame has no series.")
    return series


def _rows(data: Any, span: slice) -> Any:
    if isinstance(data, Mapping):
        return {name: _rows(column, span) for name, column in data.items()}
    return data.iloc[span] if hasattr(data, "iloc") else data[span]


def _matched(data: Any, argument: str, length: int, index: Any, span: slice) -> Any:
    """The rows of X, exposure or trials that go with the span of a series."""
    if isinstance(data, Mapping):
        return {k: _matched(column, argument, length, index, span) for k, column in data.items()}
    if data is None or np.ndim(data) == 0:
        return data
    if index is not None and hasattr(data, "iloc") and data.index.is_unique:
        if (places := data.index.get_indexer(index[span])).min() < 0:
            raise ValueError(f"{argument} has no row for {index[span][places.argmin()]}.")
        return data.iloc[places]
    if len(data) != length:
        raise ValueError(f"{argument} has {len(data)} rows, but the series has {length}.")
    return _rows(data, span)


def _job(model: Model, y: Any, start: Any, covariates: dict[str, Any]) -> Job:
    values, index, _ = as_table(y, "y")
    seen = ~np.isnan(values).all(1)
    # Matrices that a user wrote may count periods from the first row.
    anchored = any(isinstance(leaf, Custom) or is_users(leaf) for leaf in leaves_of(model))
    span = slice(0 if anchored else int(seen.argmax()), len(seen) - int(seen[::-1].argmax()))
    matched = {k: _matched(data, k, len(seen), index, span) for k, data in covariates.items()}
    return make_job(model, _rows(y, span), start, matched)


def _own(argument: str, given: Any, names: Mapping) -> dict[Hashable, Any] | None:
    """Each series' own value, if the argument has an entry for every one."""
    members = None if argument == "X" and not isinstance(given, Mapping) else _columns(given)
    return members if members is not None and names.keys() <= members.keys() else None


def _sharing(new: Observations, old: Observations) -> Observations:
    """Keep one copy of regressors and exposures that are common to the series."""
    same = [k for k in ("X", "covariate") if np.array_equal(getattr(new, k), getattr(old, k))]
    return new._replace(**{name: getattr(old, name) for name in same})


def make_jobs(
    model: Model, series: dict[Hashable, Any], start: Any, covariates: dict[str, Any]
) -> tuple[dict[Hashable, Job], dict[Hashable, str]]:
    """A job for each series that can be fitted, and the reason for each that cannot."""
    own = {argument: _own(argument, given, series) for argument, given in covariates.items()}
    starts = isinstance(start, Fits) or (
        isinstance(start, Mapping)
        and all(isinstance(x, Mapping | Model | Estimates) for x in start.values())
    )
    jobs, failures, last = {}, {}, None
    for name, y in series.items():
        given = {k: covariates[k] if each is None else each[name] for k, each in own.items()}
        try:
            job = _job(model, y, start.get(name) if starts else start, given)
        except Exception as error:
            failures[name] = describe(error)
            continue
        last = job.observations if last is None else _sharing(job.observations, last)
        jobs[name] = job._replace(observations=last)
    return jobs, failures
