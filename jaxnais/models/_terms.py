"""A model and its data as one integral: a Gaussian system times densities of its signals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..gaussian import System
from ._data import Data, column_slices
from ._layout import Layout, lay_out, signal_slices
from ._model import Model, has_leverage
from ._parameters import alike, stack
from .components import Ratio
from .families import Gaussian

# Large arrays are kept one to a signal: slicing and rejoining them costs more than the density.
Signals: TypeAlias = (
    Float[Array, "time series signal *draw"] | Sequence[Float[Array, "time series *draw"]]
)


def apart(theta: Signals) -> Sequence[Array]:
    return theta if isinstance(theta, Sequence) else jnp.unstack(theta, axis=2)


class Term(eqx.Module):
    """Densities of one kind, independent given their signals offset + loading alpha.

    `density` has a leading axis over the series. Where nothing is observed, the loading is zero and
    the offset is harmless, so that no overflow can reach a gradient. `order` is where each of the
    density's own signals stands here: those in which it is quadratic come last.
    """

    density: Any
    prepared: Any
    observed: Bool[Array, "time series"]
    offset: Float[Array, "time series signal"]
    loading: Float[Array, "time series signal state"]
    # None for the ratio of a disturbance's densities, whose sites start at zero.
    guess: Float[Array, "time series signal"] | None
    order: tuple[int, ...] = eqx.field(static=True)

    @property
    def exact(self) -> bool:
        """Whether the density is itself a Gaussian site."""
        return type(self.density) is Gaussian

    @property
    def inputs(self) -> tuple[Any, Any]:
        """All that the density depends on, besides its signal."""
        return self.density, self.prepared

    def _point(self, inputs: tuple[Any, Any], theta: Sequence[Array], seen: Array) -> Array:
        own = theta[0] if len(self.order) == 1 else tuple(theta[i] for i in self.order)
        return jnp.where(seen, inputs[0]._log_density(inputs[1], own), 0.0)

    def log_density(self, theta: Float[Array, "time series signal"]) -> Float[Array, "time series"]:
        return _everywhere(self._point)(self.inputs, apart(theta), self.observed)

    def on_paths(self, theta: Signals) -> Float[Array, "time series draw"]:
        each = jax.vmap(self._point, (None, 0, None))
        return _everywhere(each)(self.inputs, apart(theta), self.observed)

    def on_nodes(
        self, theta: Sequence[Float[Array, "node time series"]], inputs: Any = None
    ) -> Float[Array, "node time series"]:
        """The same with the nodes first: there are too few of them to fill the CPU's vectors."""
        each = jax.vmap(_everywhere(self._point), (None, 0, None))
        return each(inputs or self.inputs, theta, self.observed)

    def slopes_on_nodes(
        self, theta: Sequence[Float[Array, "node time series"]], inputs: Any
    ) -> tuple[Array, tuple]:
        """`on_nodes`, and its derivatives at each node in the inputs and in theta."""
        slopes = _everywhere(jax.value_and_grad(self._point, (0, 1), allow_int=True))
        return jax.vmap(slopes, (None, 0, None))(inputs, theta, self.observed)

    def reads(self) -> list[bool]:
        """For each array in `inputs`, whether the density uses it."""
        one = jax.eval_shape(
            lambda: (
                jax.tree.map(lambda x: x[0], self.density),
                jax.tree.map(lambda x: x[0, 0], self.prepared),
            )
        )
        program = jax.make_jaxpr(self._point)(one, [0.0] * len(self.order), True).jaxpr
        used = {id(x) for equation in program.eqns for x in equation.invars}
        return [id(x) in used for x in program.invars[: len(jax.tree.leaves(one))]]

    def split(self) -> tuple[Any, "Term"]:
        """The density, and the rest, all of whose arrays have time as their first axis."""
        return self.density, self.joined(None)

    def joined(self, density: Any) -> "Term":
        rest = (self.prepared, self.observed, self.offset, self.loading, self.guess, self.order)
        return Term(density, *rest)


def _everywhere(point: Callable) -> Callable:
    return jax.vmap(jax.vmap(point), ((None, 0), 0, 0))


class Integral(NamedTuple):
    system: System
    terms: tuple[Term, ...]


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


def group_data(model: Model, data: Data, group: list[int]) -> tuple[Any, Array, Array, Array]:
    """A group's stacked family, y, observed flags and covariates, with the series second."""
    family = stack([model._families[i] for i in group])
    singles = [slice(i, i + 1) for i in range(len(model._families))]
    y = pick(data.y, column_slices(model), group)
    observed, covariate = (pick(x, singles, group)[..., 0] for x in (data.observed, data.covariate))
    return family, y[..., 0] if family.columns == 1 else y, observed, covariate


def guess_signals(family: Any, y: Array, observed: Array, covariate: Array) -> Array:
    guess = jax.vmap(lambda f, *rest: f._guess(*rest), (0, 1, 1, 1), 1)(
        family, y, observed, covariate
    )
    return guess.reshape(*observed.shape, -1)


def integral(model: Model, data: Data, layout: Layout | None = None) -> Integral:
    """The likelihood of a complete model, as an integral."""
    layout = layout or lay_out(model, data.X, len(data.y))
    terms = []
    for group in family_groups(model):
        family, y, observed, covariate = group_data(model, data, group)
        frozen = jax.lax.stop_gradient((family, y, observed, covariate))
        guess = guess_signals(*frozen)
        if type(family) is Gaussian:
            family = _resolvable(family, y, observed)
        prepare = jax.vmap(jax.vmap(lambda f, *rest: f._prepare(*rest)), (None, 0, 0))
        offset, loading = (pick(x, signal_slices(model), group) for x in layout[1:3])
        prepared = prepare(family, y, covariate)
        terms.append(_term(family, prepared, observed, offset, loading, guess))
    # The last period's disturbance moves nothing that is observed, except through leverage.
    periods = data.length - (not any(map(has_leverage, model._families)))
    active = (jnp.arange(len(data.y)) < periods)[:, None]
    terms += [_ratio_term(ratio, layout, active) for ratio in layout.block.ratios]
    return Integral(layout.system, tuple(terms))


def _resolvable(family: Gaussian, y: Array, observed: Array) -> Gaussian:
    """Add to a Gaussian variance 1e-10 of the mean squared change in y, since a site needs one."""
    both = observed[1:] & observed[:-1]
    gaps = jnp.where(both | ~both.any(0, keepdims=True), jnp.diff(y, axis=0) ** 2, 0.0)
    floor = 1e-10 * jax.lax.stop_gradient(gaps.sum(0) / jnp.maximum(both.sum(0), 1))
    return family._replace(sigma=jnp.sqrt(jnp.maximum(family.sigma**2, floor)))


def _ratio_term(ratio: Ratio, layout: Layout, active: Bool[Array, "time 1"]) -> Term:
    rows = [*ratio.states, len(layout.block.states) + ratio.shock]
    loading = jnp.eye(len(layout.system.mean))[np.array(rows)][None, None]
    return _term(stack([ratio.law]), None, active, jnp.zeros((1, 1, len(rows))), loading, None)


def _term(
    density: Any, prepared: Any, observed: Array, offset: Array, loading: Array, guess: Array | None
) -> Term:
    count = offset.shape[2]
    arranged = sorted(range(count), key=lambda i: i in density._quadratic)
    seen = observed[..., None]
    offset = jnp.where(seen, offset, 0.0 if guess is None else guess)
    loading = jnp.where(seen[..., None], loading, 0.0)
    if arranged != list(range(count)):
        offset, loading = offset[:, :, np.array(arranged)], loading[:, :, np.array(arranged)]
        guess = None if guess is None else guess[:, :, np.array(arranged)]
    order = tuple(arranged.index(i) for i in range(count))
    return Term(density, prepared, observed, offset, loading, guess, order)
