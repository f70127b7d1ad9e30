"""The unconstrained coordinates in which a model's free parameters are searched."""

import re
from collections import defaultdict
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from ..models import Constraint, Interval, Model, Slot, Values, map_parameters, namespace, slots_of

Vector = Float[np.ndarray, " free"]
_TINY = 1e-30


def flatten(model: Model) -> Float[np.ndarray, " parameter"]:
    """Every parameter in one vector, with NaN where it is unset."""
    parts = [
        np.full(len(s.names), np.nan) if s.value is None else np.ravel(np.asarray(s.value))
        for s in slots_of(model)
    ]
    return np.concatenate([np.zeros(0), *parts])


def fill(model: Model, values: Values) -> Model:
    """The inverse of `flatten`, for values that are all set."""
    sizes = [len(slot.names) for slot in slots_of(model)]
    parts = iter(namespace(values).split(values, np.cumsum(sizes)[:-1]))
    place = jax.device_put if isinstance(values, np.ndarray) else (lambda x: x)
    return map_parameters(model, lambda slot: place(next(parts).reshape(slot.shape)))


class Coordinates:
    """Maps coordinates u to all of a model's parameters: constrain(scale u) where they are free."""

    def __init__(self, model: Model, scale: Float[np.ndarray, " parameter"] | None = None) -> None:
        slots = slots_of(model)
        self.held = flatten(model)
        self.free = np.flatnonzero(np.isnan(self.held))
        self.all_names = [name for slot in slots for name in slot.names]
        self.names = [self.all_names[i] for i in self.free]
        owners = [slot for slot in slots for _ in slot.names]
        self.slots: list[Slot] = [owners[i] for i in self.free]
        constraints = [slot.declaration.constraint for slot in self.slots]
        self.bounded = np.array(
            [not isinstance(c, Interval) or c.bounded for c in constraints], bool
        )
        self.scale = np.where(self.bounded, 1.0, 1.0 if scale is None else scale[self.free])
        groups = defaultdict(list)
        for i, (slot, constraint) in enumerate(zip(self.slots, constraints, strict=True)):
            groups[constraint, slot.names if constraint.joint else None].append(i)
        self._groups: list[tuple[Constraint, np.ndarray]] = [
            (c, np.array(at)) for (c, _), at in groups.items()
        ]
        self._order = np.argsort(
            np.concatenate([np.zeros(0, int), *(at for _, at in self._groups)])
        )

    def constrain(self, u: Values) -> Values:
        """The free parameters. `u` may be a NumPy or a JAX array."""
        parts = [constraint.constrain(u[at] * self.scale[at]) for constraint, at in self._groups]
        return namespace(u).concatenate([u[:0], *parts])[self._order]

    def values(self, u: Values, held: Any = None) -> Values:
        """All the parameters."""
        xp, held = namespace(u), self.held if held is None else held
        index = np.arange(len(held))
        index[self.free] = len(held) + np.arange(len(self.free))
        with np.errstate(over="ignore"):
            return xp.concatenate([xp.asarray(held), self.constrain(u)])[index]

    def unconstrain(self, values: Float[np.ndarray, " parameter"]) -> Vector:
        u = np.empty(len(self.free))
        with np.errstate(divide="ignore"):
            for constraint, at in self._groups:
                u[at] = constraint.unconstrain(values[self.free[at]])
        return u / self.scale

    def jacobian(self, u: Vector) -> Float[np.ndarray, "free free"]:
        """The derivative of `constrain`, exact to rounding by a complex step."""
        result = np.zeros((len(u), len(u)))
        for constraint, at in self._groups:
            x = u[at] * self.scale[at]
            if constraint.joint:
                rows = [
                    constraint.constrain(x + step).imag for step in 1j * _TINY * np.eye(len(at))
                ]
                result[np.ix_(at, at)] = np.transpose(rows)
            else:
                result[at, at] = constraint.constrain(x + 1j * _TINY).imag
        return result * self.scale / _TINY

    def sort_components(self, u: Vector) -> Vector:
        """Relabel interchangeable AR(1) components, most persistent first."""
        sets = defaultdict(list)
        for i, name in enumerate(self.names):
            found = re.fullmatch(r"(.*\bar1_)\d+\.phi", name)
            pair = self.names[i + 1 : i + 2] == [name[:-3] + "sigma"]
            if found and pair and name[:-3] + "nu" not in self.all_names:
                sets[found[1]].append(i)
        result = u.copy()
        for places in map(np.array, sets.values()):
            source = places[np.argsort(-u[places], kind="stable")]
            result[places], result[places + 1] = u[source], u[source + 1]
        return result
