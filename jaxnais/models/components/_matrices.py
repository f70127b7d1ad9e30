"""System matrices as users write them."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...gaussian import matmul, semidefinite_root
from .._limits import MAX_DELAY
from .._parameters import as_parameter, is_traced
from ._block import Block, numbered

_CAN_VARY = ("d", "Z", "c", "T", "R", "Q")


def _names(value: Any) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


def _flags(value: Any) -> tuple[bool, ...]:
    return tuple(bool(flag) for flag in np.atleast_1d(value))


def _matrix() -> Any:
    return eqx.field(default=None, converter=as_parameter, kw_only=True)


class Matrices(eqx.Module):
    """theta[t] = d + Z alpha[t], and alpha[t + 1] = c + T alpha[t] + R eta[t], with eta ~ N(0, Q).

    The first state is N(a1, P1), except where `diffuse` (one flag, or one for each state) is true.
    d, c and a1 default to zero, and R and Q to the identity. `varying` names the matrices that have
    a leading time axis.
    """

    d: Any = _matrix()
    Z: Any = _matrix()
    c: Any = _matrix()
    T: Any = _matrix()
    R: Any = _matrix()
    Q: Any = _matrix()
    a1: Any = _matrix()
    P1: Any = _matrix()
    diffuse: Any = eqx.field(default=False, converter=_flags, static=True, kw_only=True)
    varying: Any = eqx.field(default=(), converter=_names, static=True, kw_only=True)

    def __check_init__(self) -> None:
        if self.Z is None or self.T is None:
            raise ValueError("System matrices need at least Z and T.")
        for name in self.varying:
            if name not in _CAN_VARY or getattr(self, name) is None:
                raise ValueError(f"varying names {name!r}; it takes given ones of {_CAN_VARY}.")
        if self.P1 is None and not all(self.diffuse):
            raise ValueError("Give P1, the first state's covariance, or diffuse=True.")
        shapes = self._shapes
        if len(self.diffuse) not in (1, shapes["Z"][0]):
            raise ValueError(f"diffuse needs one flag, or one for each of {shapes['Z'][0]} states.")
        for name, shape in shapes.items():
            self._check(name, shape)

    @property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        def last(name: str, default: int) -> int:
            value = getattr(self, name)
            if value is None:
                return default
            return value.shape[-1] if value.ndim > (name in self.varying) else 1

        m = last("T", 1)
        r = last("R", m) if self.Q is None or self.R is None else last("Q", m)
        shapes = ((), (m,), (m,), (m, m), (m, r), (r, r), (m,), (m, m))
        return dict(zip((*_CAN_VARY, "a1", "P1"), shapes, strict=True))

    def _check(self, name: str, shape: tuple[int, ...]) -> None:
        value = getattr(self, name)
        if value is None:
            return
        given = value.shape[name in self.varying :]
        if [k for k in given if k != 1] != [k for k in shape if k != 1]:
            raise ValueError(
                f"{name} must have shape {shape} in each period, but has shape {value.shape}. "
                f"If it changes over time, put time first and pass varying={name!r}."
            )
        if is_traced(value):
            return
        numbers = np.asarray(value).reshape(-1, *shape)
        if not np.isfinite(numbers).all():
            raise ValueError(f"{name} holds a value that is not finite.")
        if name in ("Q", "P1"):
            slack = 1e-10 * np.abs(numbers).max()
            if (
                np.abs(numbers - numbers.mT).max() > slack
                or np.linalg.eigvalsh(numbers).min() < -slack
            ):
                raise ValueError(f"{name} must be symmetric and positive semidefinite.")

    @property
    def _periods(self) -> int | None:
        """How many periods the time-varying matrices cover."""
        return min((len(getattr(self, name)) for name in self.varying), default=None)


def to_block(matrices: Matrices, length: int) -> Block:
    shapes = matrices._shapes
    states, shocks = shapes["R"]

    def get(name: str, default: Any = None) -> Array:
        value = getattr(matrices, name)
        if value is None:
            value = np.zeros(shapes[name]) if default is None else default
        value = jnp.reshape(value, (-1, *shapes[name]))
        if name not in matrices.varying:
            return value
        # Padded periods are unobserved, so zeros there change nothing.
        extra = max(length - len(value), 0)
        return jnp.pad(value[:length], [(0, extra)] + [(0, 0)] * len(shapes[name]))

    diffuse = np.broadcast_to(matrices.diffuse, states)
    known = semidefinite_root(get("P1")[0] * np.outer(~diffuse, ~diffuse))
    return Block(
        get("d")[:, None],
        get("Z")[:, None],
        get("c"),
        get("T"),
        matmul(get("R", np.eye(states)), semidefinite_root(get("Q", np.eye(shocks)))),
        get("a1")[0],
        known + np.diag(diffuse * 1.0),
        tuple(diffuse.tolist()),
        numbered(states),
        delay=1 if matrices.R is None and matrices.Q is None else min(states, MAX_DELAY),
    )
