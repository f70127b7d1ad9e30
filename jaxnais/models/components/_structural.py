"""Constants, trends and seasonal patterns."""

import dataclasses
import numbers
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._parameters import Parameter, parameter, standard_deviation
from ._base import Clues, Component
from ._block import Block, Context, fixed_block, offset_block


class Constant(Component):
    """A constant in the signal.

    Args:
        value: The constant. Its parameter has the component's own name, `constant`.
        name: The prefix of the parameters' names.
    """

    value: Parameter = parameter(units="signal")

    _stationary = True

    def _name(self, field: str, prefix: str) -> str:
        return prefix[:-1]

    def _block(self, context: Context) -> Block:
        return offset_block(self.value.reshape(1, 1))

    def _start(self, clues: Clues) -> dict[str, ArrayLike]:
        return {"value": clues.level}


class Level(Component):
    """A random walk with a diffuse start.

    Args:
        sigma: The SD of its steps.
        name: The prefix of the parameters' names.

    Examples:
        >>> import jaxnais as jn
        >>> model = jn.Model(jn.Gaussian(123.0), jn.Level(38.0))
        >>> round(float(jn.loglik(model, jn.datasets.nile())), 1)
        -632.5
    """

    sigma: Parameter = standard_deviation(0.2)

    def _block(self, context: Context) -> Block:
        return fixed_block([1.0], [[1.0]], self.sigma.reshape(1, 1))


class Trend(Component):
    """A level whose slope is a random walk too. Both start diffuse.

    Args:
        level_sigma: The SD of the level's own steps; 0 gives a smooth trend.
        slope_sigma: The SD of the slope's steps; 0 gives a constant drift.
        name: The prefix of the parameters' names.
    """

    level_sigma: Parameter = standard_deviation(0.1)
    slope_sigma: Parameter = standard_deviation(0.005)

    def _block(self, context: Context) -> Block:
        noise = jnp.diag(jnp.stack([self.level_sigma, self.slope_sigma]))
        block = fixed_block([1.0, 0.0], [[1, 1], [0, 1]], noise, states=("level", "slope"))
        return dataclasses.replace(block, delay=2)


def _harmonics(value: int | Sequence[int] | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    chosen = (
        range(1, int(value) + 1) if isinstance(value, numbers.Integral) else np.atleast_1d(value)
    )
    if len(chosen) == 0 or any(k < 1 or k % 1 for k in chosen) or len(set(chosen)) < len(chosen):
        raise ValueError(f"harmonics must be a count, or distinct whole numbers, not {value!r}.")
    return tuple(int(k) for k in chosen)


class Seasonal(Component):
    """A pattern that repeats every `period` steps, with a diffuse start.

    By default it has dummy form: any `period` consecutive effects sum to a disturbance.

    Args:
        period: The number of rows in a cycle. It may be fractional, given `harmonics`.
        sigma: The SD of the disturbances; 0 fixes the pattern.
        harmonics: A count or a list, which makes the pattern a sum of those sine waves.
        name: The prefix of the parameters' names.

    Examples:
        >>> import jaxnais as jn
        >>> jn.Level() + jn.Seasonal(365.25, sigma=0.0, harmonics=2)
        Level() + Seasonal(365.25, sigma=0, harmonics=[1, 2])
    """

    period: float = eqx.field(static=True, converter=float)
    sigma: Parameter = standard_deviation(0.03)
    harmonics: int | Sequence[int] | None = eqx.field(
        default=None, static=True, converter=_harmonics
    )

    def __check_init__(self) -> None:
        if not 2 <= self.period < np.inf:
            raise ValueError(f"period must be at least 2, but is {self.period:g}.")
        harmonics = _harmonics(self.harmonics)
        if harmonics is None and self.period % 1:
            raise ValueError(f"A period of {self.period:g} needs harmonics=, for example 3.")
        if harmonics and max(harmonics) > self.period / 2:
            raise ValueError(f"harmonics can be at most half the period, {self.period / 2:g}.")

    def _block(self, context: Context) -> Block:
        harmonics = _harmonics(self.harmonics)
        if harmonics is None:
            size = int(self.period) - 1
            transition = np.eye(size, k=-1)
            transition[0] = -1
            return fixed_block(np.eye(size)[0], transition, self.sigma * np.eye(size, 1))
        size = 2 * len(harmonics)
        transition, keep = np.zeros((size, size)), np.ones(size, bool)
        for i, harmonic in enumerate(harmonics):
            angle = 2 * np.pi * harmonic / self.period
            cos, sin = np.cos(angle), np.sin(angle)
            transition[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = [[cos, sin], [-sin, cos]]
            # At the highest frequency the sine wave is zero at every step.
            keep[2 * i + 1] = 2 * harmonic != self.period
        loading = np.tile([1.0, 0.0], size // 2)[keep]
        return fixed_block(loading, transition[keep][:, keep], self.sigma * np.eye(keep.sum()))
