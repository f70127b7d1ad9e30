"""What other folders may ask of a model. As functions, these stay out of its public members."""

from collections.abc import Iterable

from jaxtyping import Array, Bool

from ._model import Model
from ._parameters import Slot, Visit
from .components import Component
from .families import Family


def families_of(model: Model) -> tuple[Family, ...]:
    """A family for each series."""
    return model._families


def signals_of(model: Model) -> tuple[str, ...]:
    """The names of the signals that the state supplies."""
    return model._signals


def regressors_of(model: Model) -> tuple[str, ...] | None:
    """The columns of X, once the model has seen them."""
    return model._regressors


def slots_of(model: Model) -> list[Slot]:
    """Every parameter field, in the order of `params`."""
    return model._slots()


def leaves_of(model: Model) -> list[Component]:
    """The innermost components."""
    return model.state._leaves()


def map_parameters(model: Model, visit: Visit) -> Model:
    """A copy in which each parameter is what `visit` returns for it, unchecked."""
    return model._map(visit)


def bind(model: Model, series: tuple[str, ...], regressors: tuple[str, ...] | None) -> Model:
    """A copy that has the names that come with the data."""
    return model._bind(series, regressors)


def is_valid(model: Model) -> Bool[Array, ""]:
    """Whether every parameter is in range, for values that could not be checked earlier."""
    return model._valid()


def require_set(model: Model) -> None:
    """Raise if a parameter has no value."""
    model._require_set()


def require_names(model: Model, names: Iterable[str]) -> None:
    """Raise if a name is not a parameter's."""
    model._require_names(names)
