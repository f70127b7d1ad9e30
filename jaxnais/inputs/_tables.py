"""Lists, arrays, pandas and Polars objects as float tables, without importing either library."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..models import (
    Component,
    Model,
    Regression,
    Values,
    default_columns,
    families_of,
    is_traced,
    leaves_of,
    regressors_of,
)


class Table(NamedTuple):
    values: Values
    index: Any
    columns: tuple[str, ...] | None


def position(bad: Values, index: Any) -> str:
    """The first flagged row, with its label."""
    first = int(np.argmax(bad))
    return f"position {first}" + ("" if index is None else f" ({index[first]})")


def as_table(data: Any, name: str) -> Table:
    """A two-dimensional float64 array with time down the rows. NaN is missing."""
    index, columns = None, None
    if data is None:
        raise ValueError(f"{name} is None.")
    if isinstance(data, Mapping):
        tables = [as_table(column, f"{name}[{key!r}]") for key, column in data.items()]
        if len({len(table.values) for table in tables}) != 1:
            raise ValueError(f"The columns of {name} must have one length.")
        stacked = (jnp if is_traced(data) else np).concatenate([t.values for t in tables], 1)
        return Table(stacked, tables[0].index, tuple(map(str, data)))
    if hasattr(data, "to_numpy"):
        index = data.index if hasattr(data, "iloc") else None
        labels = list(data.columns) if len(data.shape) > 1 else [getattr(data, "name", None)]
        columns = None if labels in ([None], [""]) else tuple(map(str, labels))
    values = (
        jnp.asarray(data, float) if is_traced(data) else _to_floats(data, name, index is not None)
    )
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, but has shape {values.shape}.")
    if values.size == 0:
        raise ValueError(f"{name} is empty.")
    if columns and len(set(columns)) < len(columns):
        raise ValueError(f"{name} has repeated column names: {list(columns)}.")
    values = values.reshape(len(values), -1)
    if not is_traced(values) and np.isinf(values).any():
        where = position(np.isinf(values).any(1), index)
        raise ValueError(f"{name} is infinite at {where}. Correct it, or use NaN if it is unknown.")
    return Table(values, index, columns)


def _to_floats(data: Any, name: str, pandas: bool) -> np.ndarray:
    try:
        if pandas:
            kinds = {getattr(t, "kind", "f") for t in np.atleast_1d(np.array(data.dtypes, object))}
            raw = data.to_numpy(float, na_value=np.nan) if kinds <= set("fiub") else None
            if raw is None:
                raw = data.astype(object).where(data.notna(), None).to_numpy()
        else:
            raw = data.to_numpy() if hasattr(data, "to_numpy") else data
        if isinstance(raw, np.ma.MaskedArray):
            raw = np.ma.filled(raw.astype(float), np.nan)
        if np.asarray(raw).dtype.kind in "Mmc":
            raise TypeError(f"found {np.asarray(raw).dtype}")
        return np.array(raw, float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers only, in rows of one length ({error})."
        ) from None


def aligned(data: Any, name: str, length: int, index: Any) -> Table:
    """A table that has a row for each period."""
    table = as_table(data, name)
    if len(table.values) != length:
        raise ValueError(f"{name} has {len(table.values)} rows, but {length} are needed.")
    if index is not None and table.index is not None and not table.index.equals(index):
        where = position(np.array([a != b for a, b in zip(table.index, index, strict=True)]), index)
        raise ValueError(
            f"The index of {name} differs from that of y at {where}. Reindex it, or pass "
            f"{name}.to_numpy() to match by position."
        )
    return table


def regressors(
    model: Model, X: Any, length: int, index: Any
) -> tuple[Values, tuple[str, ...] | None]:
    """X with its columns in the model's order, and their names."""
    leaves = leaves_of(model)
    if X is None:
        if model._has_regression or regressors_of(model):
            raise ValueError("The model has regressors, so pass X=, with a row for each period.")
        return None, None
    if not any(isinstance(leaf, Regression) or is_users(leaf) for leaf in leaves):
        raise ValueError(
            "X was given, but the model does not use it: add Regression() to the state."
        )
    values, rows, names = aligned(X, "X", length, index)
    if not is_traced(values) and np.isnan(values).any():
        gaps = np.isnan(values)
        column = (names or default_columns(values.shape[1]))[np.argwhere(gaps)[0, 1]]
        raise ValueError(
            f"X is missing in column {column!r} at {position(gaps.any(1), rows)}. Fill it in; to "
            "skip that period, set y to NaN as well."
        )
    known, width = regressors_of(model), values.shape[1]
    if not known:
        return values, names or default_columns(width)
    if names and known != default_columns(len(known)):
        if missing := [name for name in known if name not in names]:
            raise ValueError(f"X lacks the columns {missing}; it has {list(names)}.")
        return values[:, [names.index(name) for name in known]], known
    if width != len(known):
        raise ValueError(f"X has {width} columns, but the model has {len(known)}: {list(known)}.")
    return values, known


def is_users(component: Component) -> bool:
    return type(component)._block is Component._block and not type(component).__module__.startswith(
        "jaxnais."
    )


def covariates(model: Model, exposure: Any, trials: Any, length: int, index: Any) -> Values:
    """Each series' exposure or number of trials; 1 where there is none."""
    families = families_of(model)
    xp = jnp if is_traced((exposure, trials)) else np
    result = xp.ones((length, len(families)))
    for name, given in (("exposure", exposure), ("trials", trials)):
        if given is None:
            continue
        takes = np.array([family.covariate == name for family in families])
        if not takes.any():
            raise ValueError(
                f"{name}= was given, but {type(families[0]).__name__} does not take it."
            )
        if np.ndim(given) == 0 and not isinstance(given, Mapping):
            given = xp.full(length, given)
        values, _, names = aligned(given, name, length, index)
        if names and model.series and set(names) <= set(model.series) and len(names) >= takes.sum():
            values = values[:, [names.index(s) if s in names else 0 for s in model.series]]
        elif values.shape[1] == takes.sum():
            values = values[:, np.maximum(np.cumsum(takes) - 1, 0)]
        elif values.shape[1] not in (1, len(families)):
            raise ValueError(
                f"{name} has {values.shape[1]} columns, but {takes.sum()} series take it."
            )
        result = xp.where(takes[None], values, result)
    return result
