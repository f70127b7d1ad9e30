"""Components that feed several signals."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...gaussian import cholesky, semidefinite_root
from .._constraints import Correlation, Interval, correlation_matrix
from .._parameters import (
    Declaration,
    Parameter,
    Visit,
    alike,
    as_parameter,
    as_vector,
    declare,
    is_traced,
    stack,
)
from ._base import Component, Sum, as_sum
from ._block import Block, Context, add, spread, unstack
from ._nongaussian import HeavyTailed, Nonlinear


class PerSeries(Component):
    """An independent component for each signal: a copy of one component, or a list of them."""

    parts: tuple[Sum, ...]
    labels: tuple[str, ...] = eqx.field(static=True)
    # True until the number of signals is known, if a single component is to be copied.
    _copy: bool = eqx.field(static=True, repr=False)

    _wide = True

    def __init__(self, components: Component | Sequence[Component]) -> None:
        listed = isinstance(components, Sequence)
        self.parts = tuple(map(as_sum, components if listed else [components]))  # type: ignore[arg-type]
        self.name, self.labels, self._copy = None, (), not listed
        if any(part._wide for entry in self.parts for part in entry.parts):
            raise ValueError(f"{type(self).__name__} takes components that have a single signal.")

    @property
    def _title(self) -> str:
        return ""

    def _bind(self, signals: tuple[str, ...], regressors: tuple[str, ...] | None) -> Self:
        parts = self.parts * len(signals) if self._copy else self.parts
        if len(parts) != len(signals):
            raise ValueError(
                f"The state lists {len(parts)} components, but the model has {len(signals)} "
                f"signals: {list(signals)}."
            )
        bound = tuple(part._bind(signals, regressors) for part in parts)
        return self._replace(parts=bound, labels=signals, _copy=False)

    def _map(self, visit: Visit, prefix: str = "") -> Self:
        labels = self.labels or [f"y{i + 1}" for i in range(len(self.parts))]
        return self._replace(
            parts=tuple(
                part._map(lambda slot, i=i: visit(slot._replace(signal=i)), f"{labels[i]}.{prefix}")  # type: ignore[misc]
                for i, part in enumerate(self.parts)
            )
        )

    def _leaves(self) -> list[Component]:
        return [leaf for part in self.parts for leaf in part._leaves()]

    @property
    def _stackable(self) -> bool:
        linear = not any(isinstance(leaf, HeavyTailed | Nonlinear) for leaf in self._leaves())
        return linear and all(alike(self.parts[0], part) for part in self.parts)

    def _blocks(self, context: Context, title: str) -> dict[str, Block]:
        if self._stackable:
            names = self.parts[0]._titles
            blocks = jax.vmap(lambda part: part._blocks(context))(stack(self.parts))
            return {name: unstack(blocks[name], self.labels) for name in names}
        return {
            f"{label}.{name}": spread(block, row)
            for label, part, row in zip(
                self.labels, self.parts, np.eye(len(self.parts)), strict=True
            )
            for name, block in part._blocks(context).items()
        }


def _pairs(corr: Any) -> Parameter:
    """The elements below the diagonal of a correlation matrix."""
    corr = as_parameter(corr)
    if corr is None or corr.ndim < 2:
        return as_vector(corr)
    matrix = corr if is_traced(corr) else np.asarray(corr)
    square = matrix.ndim == 2 and len(matrix) == matrix.shape[1]
    if not square or not (
        is_traced(corr) or (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1))
    ):
        raise ValueError("corr must be one number, or a symmetric matrix with 1 on the diagonal.")
    return as_parameter(matrix[np.tril_indices(len(matrix), -1)])


class Correlated(PerSeries):
    """A component for each signal, with disturbances that are correlated across the signals.

    With each copy's own `sigma`, that is a full covariance matrix. `corr` is a correlation matrix,
    or one number for every pair. A component with several disturbances, such as `Trend`, uses the
    same correlations for each.
    """

    corr: Parameter = declare(Declaration(Correlation(), 0.0, vector=True), _pairs)

    def __init__(self, components: Component | Sequence[Component], corr: Any = None) -> None:
        PerSeries.__init__(self, components)
        self.corr = corr
        if len(self.parts[0].parts) != 1 or not self._stackable:
            raise ValueError("Correlated takes one linear component, or a list of the same kind.")

    def _labels(self, field: str, prefix: str) -> tuple[str, ...]:
        stem = f"{self.parts[0]._titles[0]}."
        if not self.labels:
            return super()._labels(field, stem)
        pairs = zip(*np.tril_indices(len(self.labels), -1), strict=True)
        return tuple(f"{stem}corr.{self.labels[j]}.{self.labels[i]}" for i, j in pairs)

    def _bind(self, signals: tuple[str, ...], regressors: tuple[str, ...] | None) -> Self:
        corr, pairs = self.corr, len(signals) * (len(signals) - 1) // 2
        if corr is not None and corr.size != pairs:
            if corr.size != 1:
                raise ValueError(f"corr must be a {len(signals)} by {len(signals)} matrix.")
            corr = jnp.broadcast_to(corr, (pairs,))
        return super()._bind(signals, regressors)._replace(corr=corr)

    def _map(self, visit: Visit, prefix: str = "") -> Self:
        copies = super()._map(visit, prefix)
        return copies._replace(**{slot.field: visit(slot) for slot in self._own_slots(prefix)})

    def _blocks(self, context: Context, title: str) -> dict[str, Block]:
        ((name, block),) = super()._blocks(context, title).items()
        mix, _ = cholesky(correlation_matrix(self.corr))
        noise = block.noise @ jnp.kron(mix, jnp.eye(block.noise.shape[2] // len(mix)))[None]
        if not all(block.diffuse):
            if any(block.diffuse) or len(noise) > 1 or len(block.transition) > 1:
                raise ValueError(f"Correlated needs {name} to be wholly diffuse, or stationary.")
            root = semidefinite_root(_stationary_covariance(block.transition[0], noise[0]))
            block = dataclasses.replace(block, root=root, diffuse=(False,) * len(root))
        return {name: dataclasses.replace(block, noise=noise)}


def _stationary_covariance(transition: Array, noise: Array) -> Array:
    def double(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        power, total = carry
        return (power @ power, total + power @ total @ power.T), None

    return jax.lax.scan(double, (transition, noise @ noise.T), length=40)[0][1]


class Factor(Component):
    """One process shared by all signals, each with its own loading.

    Scale can move between the loadings and the process, so something must be held. By default the
    first factor's first loading is 1; the second factor's first two are 0 and 1; and so on. In
    `loadings`, None or NaN leaves that one to be estimated.
    """

    component: Sum = eqx.field(converter=as_sum)
    loadings: Parameter = declare(Declaration(Interval(), 1.0, vector=True), as_vector)
    labels: tuple[str, ...] = eqx.field(default=(), static=True, kw_only=True, repr=False)

    _wide = True

    def __check_init__(self) -> None:
        if any(part._wide for part in self.component.parts):
            raise ValueError("Factor takes components that have a single signal.")

    def _labels(self, field: str, prefix: str) -> tuple[str, ...]:
        named = tuple(f"{prefix}loading.{label}" for label in self.labels)
        return named or super()._labels(field, prefix)

    def _bind(self, signals: tuple[str, ...], regressors: tuple[str, ...] | None) -> Self:
        if self.loadings is not None and self.loadings.shape != (len(signals),):
            raise ValueError(
                f"Factor has {self.loadings.size} loadings, but there are {len(signals)} signals."
            )
        return self._replace(component=self.component._bind(signals, regressors), labels=signals)

    def _map(self, visit: Visit, prefix: str = "") -> Self:
        inner = self.component._map(visit, prefix)
        return super()._map(visit, prefix)._replace(component=inner)

    def _leaves(self) -> list[Component]:
        return self.component._leaves()

    def _block(self, context: Context) -> Block:
        return spread(add(self.component._blocks(context)), self.loadings)
