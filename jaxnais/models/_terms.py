"""A model and its data as one integral: a Gaussian system times densities of its signals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..gaussian import System, matmul, with_shocks
from ._data import Data, column_slices
from ._limits import check_size
from ._model import Model, has_leverage
from ._parameters import alike, stack
from .components import Block, Context, Ratio, add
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


class Layout(NamedTuple):
    """The Gaussian side of a model.

    The system's state is the block's, followed by its disturbances if some density needs them.
    `offset` and `loading` give every family's signals in turn, the shocks of leverage included.
    """

    system: System
    offset: Float[Array, "#time signal"]
    loading: Float[Array, "#time signal state"]
    block: Block
    parts: dict[str, Block]


def lay_out(model: Model, X: Array | None, length: int, *, shocks: bool = False) -> Layout:
    """Assemble the system. With `shocks`, the disturbances join the state in any case."""
    parts = model.state._blocks(Context(length, X, model._regressors or ()))
    block = add(parts)
    if not (block.states and block.noise.shape[2] and block.diffuse):
        block = add({**parts, "": _filler(block)})
    system, offset, loading = block.system, block.offset, block.loading
    leverage = [has_leverage(family) for family in model._families]
    if shocks or block.ratios or any(leverage):
        system = with_shocks(system)
        loading = jnp.pad(loading, ((0, 0), (0, 0), (0, block.noise.shape[2])))
    if any(leverage):
        offset, loading = _add_leverage(model, block, offset, loading)
    check_size(length, len(system.mean))
    return Layout(system, offset, loading, block, parts)


def _filler(block: Block) -> Block:
    """A disturbance and a start that move nothing, so that no array in the engine is empty."""
    size, width = int(not block.states), block.offset.shape[1]
    shocks, starts = int(not block.noise.shape[2]), int(not block.diffuse)
    shapes = ((1, width), (1, width, size), (1, size), (1, size, size), (1, size, shocks), (size,))
    arrays = [jnp.zeros(shape) for shape in (*shapes, (size, starts))]
    return Block(*arrays, (False,) * starts, ("",) * size)  # type: ignore[call-arg, arg-type]


def _add_leverage(model: Model, block: Block, offset: Array, loading: Array) -> tuple[Array, Array]:
    """Follow each such log variance by the standardised shock that moves it next."""
    push = matmul(block.loading, block.noise)
    size = (push**2).sum(-1, keepdims=True)
    push = jnp.pad(
        push * jax.lax.rsqrt(jnp.where(size > 0, size, jnp.nan)),
        ((0, 0), (0, 0), (len(block.states), 0)),
    )
    width, rows, at = offset.shape[1], [], 0
    for family in model._families:
        own = 1 if has_leverage(family) else len(family.signals)
        rows += [*range(at, at + own), *([width + at] if has_leverage(family) else [])]
        at += own
    both = jnp.concatenate(jnp.broadcast_arrays(loading, push), 1)
    return jnp.pad(offset, ((0, 0), (0, width)))[:, np.array(rows)], both[:, np.array(rows)]


def signal_slices(model: Model) -> list[slice]:
    """The rows of a layout's signals that belong to each family."""
    edges = np.cumsum([0, *(len(family.signals) for family in model._families)]).tolist()
    return [slice(a, b) for a, b in zip(edges, edges[1:], strict=False)]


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
