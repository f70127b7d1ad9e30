"""A model's components as one Gaussian system, and the signals that its families read."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..gaussian import System, matmul, with_shocks
from ._limits import check_size
from ._model import Model, has_leverage
from .components import Block, Context, add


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
