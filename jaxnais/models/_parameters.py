"""Parameter declarations, and the one walk over them from which everything else derives."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import PARAMETER, Module, require_x64, settled
from ._constraints import Constraint, Interval

# A float array, or None while unset. NaN marks a single unset element of a vector.
Parameter: TypeAlias = Any
Units: TypeAlias = Literal["y", "signal"] | None


class Declaration(NamedTuple):
    constraint: Constraint
    start: float | None = None
    units: Units = None
    vector: bool = False


class Slot(NamedTuple):
    """One parameter field of a model, with a name for each of its elements."""

    names: tuple[str, ...]
    declaration: Declaration
    value: Parameter
    owner: "Parameterised"
    field: str
    shape: tuple[int, ...]
    # Which of the model's signals the owner serves, for starting values; None means all.
    signal: int | None = None


Visit: TypeAlias = Callable[[Slot], Parameter]


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def as_parameter(value: Any) -> Parameter:
    if value is None:
        return None
    require_x64()
    if is_traced(value):
        return jnp.asarray(value, float)
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        raise ValueError(f"A parameter must be a number or None, not {value!r}.") from None
    with jax.ensure_compile_time_eval():
        return jax.device_put(numbers)


def as_vector(value: Any) -> Parameter:
    if isinstance(value, list | tuple):
        value = [np.nan if element is None else element for element in value]
    elif value is not None and np.ndim(value) == 0:
        value = [value]
    return as_parameter(value)


def alike(a: Any, b: Any) -> bool:
    """Whether two modules differ in the values of their arrays only."""
    (left, first), (right, second) = map(jax.tree.flatten, settled((a, b)))
    return first == second and list(map(np.shape, left)) == list(map(np.shape, right))  # type: ignore[operator]


def stack(modules: Sequence[Any]) -> Any:
    """Like modules as one, with a leading axis on each array, for `vmap`."""
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *settled(modules))


def declare(declaration: Declaration, converter: Callable[[Any], Any] = as_parameter) -> Any:
    return eqx.field(default=None, converter=converter, metadata={PARAMETER: declaration})


def parameter(
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    closed: bool = False,
    start: float | None = None,
    units: Units = None,
) -> Any:
    """Declare a field of a family or component as a parameter in (`lower`, `upper`).

    With `closed`, it may be held at `lower`, as a standard deviation may be at 0. `start` is where
    `fit` begins. `units` says that the parameter scales with the data ("y") or with the signal;
    `start` is then a multiple of that one's standard deviation.
    """
    if not lower < upper:
        raise ValueError(f"lower ({lower}) must be below upper ({upper}).")
    return declare(Declaration(Interval(lower, upper, closed), start, units))


def standard_deviation(start: float = 0.1) -> Any:
    """Declare the standard deviation of a state disturbance."""
    return parameter(lower=0.0, closed=True, start=start, units="signal")


def check(slot: Slot) -> None:
    """Raise if a known value is outside its range."""
    if slot.value is None or is_traced(slot.value):
        return
    value, constraint = np.asarray(slot.value), slot.declaration.constraint
    label = slot.names[0] if len(slot.names) == 1 else f"{type(slot.owner).__name__}'s {slot.field}"
    if value.shape != slot.shape:
        wanted = f"have shape {slot.shape}" if slot.shape else "be a single number"
        raise ValueError(f"{label} must {wanted}, but has shape {value.shape}.")
    unset = np.isnan(value) & (value.ndim > 0)
    if unset.all():
        return
    if constraint.joint and unset.any():
        raise ValueError(f"{label} is constrained as a whole: set all of its elements or none.")
    with np.errstate(all="ignore"):
        bad = ~np.asarray(constraint.holds(value)) & ~unset
    if bad.any() and constraint.joint:
        raise ValueError(f"{label} must be {constraint}, but is {value.tolist()}.")
    if bad.any():
        first = int(np.argmax(bad))
        raise ValueError(f"{slot.names[first]} must be {constraint}, but is {value.flat[first]:g}.")


class Parameterised(Module):
    """A module whose fields may be declared as parameters."""

    def __check_init__(self) -> None:
        for slot in self._own_slots(f"{type(self).__name__}."):
            check(slot)

    def _labels(self, field: str, prefix: str) -> tuple[str, ...]:
        """Names for the elements of a vector parameter."""
        value = getattr(self, field)
        return tuple(
            f"{prefix}{field}.{i + 1}" for i in range(0 if value is None else np.size(value))
        )

    def _name(self, field: str, prefix: str) -> str:
        return prefix + field

    def _own_slots(self, prefix: str) -> Iterator[Slot]:
        for field in dataclasses.fields(self):
            declaration = field.metadata.get(PARAMETER)
            if declaration is None:
                continue
            name = field.name
            names = (
                self._labels(name, prefix) if declaration.vector else (self._name(name, prefix),)
            )
            shape = (len(names),) if declaration.vector else ()
            value = getattr(self, name)
            # `equinox.tree_at` sets a field without its converter.
            if isinstance(value, int | float | list | tuple):
                value = field.metadata["converter"](value)
            if names:
                yield Slot(names, declaration, value, self, name, shape)

    def _map(self, visit: Visit, prefix: str = "") -> Self:
        """A copy in which each parameter is replaced by what `visit` returns for it."""
        return self._replace(**{slot.field: visit(slot) for slot in self._own_slots(prefix)})

    def _slots(self) -> list[Slot]:
        slots: list[Slot] = []
        self._map(lambda slot: slots.append(slot) or slot.value)  # type: ignore[func-returns-value]
        return slots

    def _replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, unchecked: a gradient has the model's type too."""
        copy = object.__new__(type(self))
        for field in dataclasses.fields(self):
            object.__setattr__(copy, field.name, changes.get(field.name, getattr(self, field.name)))
        return copy
