"""A model's components as one Gaussian system, and the signals that its families read."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..gaussian import System, matmul, with_shocks
from ._limits import check_size
from ._model import Model
from .components import Block, Context, add
from .families import supplied


class Layout(NamedTuple):
    """The Gaussian side of a model.

    The system's state is the block's, followed by its disturbances if some density needs them.
    `offset` and `loading` give every family's signals in turn, the shocks that it reads included.
    """

    system: System
    offset: Float[Array, "#time signal"]
    loading: Float[Array, "#time signal state"]
    block: Block
    parts: dict[str, Block]


def lay_out(model: Model, X: Array | None, length: int, *, shocks: bool = False) -> Layout:
    """Assemble the system. With `shocks`, the disturbances join the state in any case."""
    parts = model.state._blocks(Context(length, X, model._regressors or ()))
    for name, part in parts.items():
        if part.offset.shape[1] != len(model._signals):
            raise ValueError(
                f"{name} feeds {part.offset.shape[1]} signals, but the model has "
                f"{list(model._signals)}. A component that feeds several sets several_signals = "
                "True, and gives Matrices their number as signals=."
            )
    block = add(parts)
    if not (block.states and block.noise.shape[2] and block.diffuse):
        block = add({**parts, "": _filler(block)})
    system, offset, loading = block.system, block.offset, block.loading
    if shocks or block.ratios or reads_shocks(model):
        system = with_shocks(system)
        loading = jnp.pad(loading, ((0, 0), (0, 0), (0, block.noise.shape[2])))
    if reads_shocks(model):
        offset, loading = _add_shocks(model, block, offset, loading)
    check_size(length, len(system.mean))
    return Layout(system, offset, loading, block, parts)


def _filler(block: Block) -> Block:
    """A disturbance and a start that move nothing, so that no array in the engine is empty."""
    size, width = int(not block.states), block.offset.shape[1]
    shocks, starts = int(not block.noise.shape[2]), int(not block.diffuse)
    shapes = ((1, width), (1, width, size), (1, size), (1, size, size), (1, size, shocks), (size,))
    arrays = [jnp.zeros(shape) for shape in (*shapes, (size, starts))]
    return Block(*arrays, (False,) * starts, ("",) * size)  # type: ignore[call-arg, arg-type]


def _add_shocks(model: Model, block: Block, offset: Array, loading: Array) -> tuple[Array, Array]:
    """Put among the signals the standardised shocks that move some of them next."""
    push = matmul(block.loading, block.noise)
    size = (push**2).sum(-1, keepdims=True)
    push = push * jax.lax.rsqrt(jnp.where(size > 0, size, jnp.nan))
    push = jnp.pad(push, ((0, 0), (0, 0), (len(block.states), 0)))
    width, rows, at = offset.shape[1], [], 0
    for family in model._families:
        places = {family.signals[i]: at + k for k, i in enumerate(supplied(family))}
        shocks = {name: width + places[moved] for name, moved in family.shock_signals.items()}
        rows += [(places | shocks)[name] for name in family.signals]
        at += len(places)
    both = jnp.concatenate(jnp.broadcast_arrays(loading, push), 1)
    return jnp.pad(offset, ((0, 0), (0, width)))[:, np.array(rows)], both[:, np.array(rows)]


def signal_slices(model: Model) -> list[slice]:
    """The rows of a layout's signals that belong to each family."""
    edges = np.cumsum([0, *(len(family.signals) for family in model._families)]).tolist()
    return [slice(a, b) for a, b in zip(edges, edges[1:], strict=False)]


def state_signals(model: Model) -> np.ndarray:
    """The rows of a layout's signals that the state supplies: all but the shocks."""
    pairs = zip(model._families, signal_slices(model), strict=True)
    return np.array([rows.start + i for family, rows in pairs for i in supplied(family)])


def reads_shocks(model: Model) -> bool:
    """Whether an observation depends on the disturbance that follows it."""
    return any(family.shock_signals for family in model._families)
