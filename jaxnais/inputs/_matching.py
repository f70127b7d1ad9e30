"""Matching the rows of one input to the labels of another. Data without labels go by position."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from jaxtyping import Int

from ._calendar import shown
from ._times import is_default, on_one_scale, read_times

if TYPE_CHECKING:
    import pandas as pd

# Numbers as users hold them: a list, an array, a pandas or Polars object, or a mapping of columns.
Input: TypeAlias = object


def labels_of(data: Input) -> "pd.Index | None":
    """The index of a pandas object, or of the first labelled one in a mapping."""
    if isinstance(data, Mapping):
        return first_labels(data.values())
    return cast("pd.Series", data).index if hasattr(data, "iloc") else None


def first_labels(inputs: Iterable[Input]) -> "pd.Index | None":
    """The first index among several inputs. A default index comes last."""
    found = [index for index in map(labels_of, inputs) if index is not None]
    return min(found, key=is_default, default=None)


def take_rows(data: Input, rows: slice) -> Input:
    """A run of rows, by position."""
    if isinstance(data, Mapping):
        return {name: take_rows(column, rows) for name, column in data.items()}
    return cast("pd.Series", getattr(data, "iloc", data))[rows]


def locate(own: "pd.Index", wanted: "pd.Index") -> Int[np.ndarray, " time"] | None:
    """The row of each wanted label, or -1; None if repeated labels leave that open."""
    if own.equals(wanted):
        return np.arange(len(own))
    if own.nlevels == wanted.nlevels == 1:
        own, wanted = on_one_scale(own, wanted) or (own, wanted)
    if own.equals(wanted):
        return np.arange(len(own))
    if not (own.is_unique and wanted.is_unique):
        return None
    return own.get_indexer(wanted) if own.nlevels == wanted.nlevels else np.full(len(wanted), -1)


def match_rows(data: Input, name: str, index: "pd.Index | None", owner: str = "y") -> Input:
    """The rows of an input that have the given labels, in their order.

    Args:
        data: The input. It may have other rows too.
        name: Its name, for errors.
        index: The labels wanted.
        owner: Whose labels they are, for errors.

    Returns:
        An input of the same kind; the same one, if it or the periods have no labels.
    """
    if isinstance(data, Mapping):
        return {
            key: column
            if _is_bare(column, index)
            else match_rows(column, f"{name}[{key!r}]", index, owner)
            for key, column in data.items()
        }
    own = labels_of(data)
    if own is None or index is None or own is index or own.equals(index):
        return data
    rows = locate(own, index)
    remedy = f"Reindex it, or pass {name}.to_numpy() to match by position."
    if rows is None:
        raise ValueError(
            f"The index of {name} differs from that of {owner}, and repeated labels cannot be "
            f"matched. {remedy}"
        )
    if (rows < 0).any():
        error = ValueError(f"{name} has no row for {shown(index[int(rows.argmin())])}.")
        error.add_note(f"The index of {name} is matched to that of {owner} by label. {remedy}")
        raise error
    return cast("pd.Series", data).iloc[rows].set_axis(index)


def match_inputs(inputs: Mapping[str, Input], index: "pd.Index | None") -> dict[str, Input]:
    """Several inputs matched to the labels of y or, if it has none, to each other.

    Args:
        inputs: X, exposure and trials, by name.
        index: The labels of y.

    Returns:
        The inputs by name, with their rows in one order.
    """
    if index is not None:
        return {name: match_rows(data, name, index) for name, data in inputs.items()}
    first, matched = first_labels(inputs.values()), dict(inputs)
    for name, data in inputs.items():
        own = labels_of(data)
        if first is not None and own is not None and len(own) == len(first):
            rows = locate(own, first)
            if rows is not None and (rows >= 0).all() and not is_default(own):
                matched[name] = match_rows(data, name, first, "the other inputs")
    return matched


def _is_bare(column: Input, index: "pd.Index | None") -> bool:
    """Whether a mapping's column has only a default index, where the periods have real labels."""
    own = labels_of(column)
    if own is None or index is None:
        return True
    return is_default(own) and len(own) == len(index) and _lacks(own, index)


def _lacks(own: "pd.Index", wanted: "pd.Index") -> bool:
    rows = locate(own, wanted)
    return rows is None or bool((rows < 0).any())


def join_columns(data: Mapping[str, Input], name: str) -> dict[str, Input]:
    """A mapping's columns on the labels that any of them has, with NaN where one lacks a label.

    Args:
        data: Columns by name.
        name: The mapping's name, for errors.

    Returns:
        The columns. Those with labels share one index.
    """
    first = labels_of(data)
    labelled = {
        key: cast("pd.Series", column)
        for key, column in data.items()
        if not _is_bare(column, first)
    }
    if first is None or not any(_lacks(first, c.index) for c in labelled.values()):
        union = first
    else:
        indexes = [column.index for column in labelled.values()]
        if len({index.inferred_type for index in indexes}) > 1 or not all(
            index.is_unique for index in indexes
        ):
            raise ValueError(
                f"The columns of {name} have different indexes, which cannot be joined: their "
                "labels repeat or differ in type. Reindex them, or pass arrays."
            )
        union = functools.reduce(lambda a, b: a.union(b, sort=False), indexes)
        if times := read_times(union):
            union = union[times.values.argsort()]
    joined = dict(data)
    for key, column in labelled.items():
        if not column.index.equals(union):
            rows = locate(column.index, union)
            joined[key] = column.reset_index(drop=True).reindex(rows).set_axis(union)
    return joined
