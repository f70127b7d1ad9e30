"""Series whose families are alike, so that one `vmap` serves them."""

import jax
import numpy as np
from jaxtyping import Array

from ._data import Data, column_slices
from ._model import Model
from ._parameters import alike, stack
from .families import Family


def family_groups(model: Model) -> list[list[int]]:
    """The series, grouped by families that one `vmap` can serve."""
    groups: list[list[int]] = []
    for i, family in enumerate(model._families):
        home = next((g for g in groups if alike(model._families[g[0]], family)), None)
        if home is None:
            groups.append([i])
        else:
            home.append(i)
    return groups


def pick(array: Array, slices: list[slice], group: list[int]) -> Array:
    """Split the second axis into a group's series and their own columns."""
    index = np.array([np.arange(slices[i].start, slices[i].stop) for i in group])
    if np.array_equal(index.ravel(), np.arange(array.shape[1])):
        return array.reshape(len(array), *index.shape, *array.shape[2:])
    return array[:, index]


def group_data(model: Model, data: Data, group: list[int]) -> tuple[Family, Array, Array, Array]:
    """A group's stacked family, y, observed flags and covariates, with the series second."""
    family = stack([model._families[i] for i in group])
    singles = [slice(i, i + 1) for i in range(len(model._families))]
    y = pick(data.y, column_slices(model), group)
    observed, covariate = (pick(x, singles, group)[..., 0] for x in (data.observed, data.covariate))
    return family, y[..., 0] if family.columns == 1 else y, observed, covariate


def guess_signals(family: Family, y: Array, observed: Array, covariate: Array) -> Array:
    guess = jax.vmap(lambda f, *rest: f.guess_signals(*rest), (0, 1, 1, 1), 1)(
        family, y, observed, covariate
    )
    return guess.reshape(*observed.shape, -1)
