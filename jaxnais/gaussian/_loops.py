"""The loops over time that drive every recursion."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Float, PyTree

from ._primitives import SMALL, matmul


def scan(
    step: Callable[[Any, Any], tuple[Any, Any]],
    first: PyTree,
    inputs: PyTree,
    *,
    width: int,
    reverse: bool = False,
) -> tuple[PyTree, PyTree]:
    """`lax.scan`, compiled as a single CPU kernel while matrices are at most `SMALL` wide.

    Unmarked, XLA dispatches each operation of the body separately, at 10 to 40 times the cost. A
    marked body may hold no LAPACK call, `@`, callback, scatter or sort. An input whose leading axis has
    length 1 is the same at every step.
    """
    leaves, structure = jax.tree.flatten(inputs)
    length = max(len(leaf) for leaf in leaves)
    varies = [len(leaf) == length for leaf in leaves]

    def run(first: PyTree, leaves: list[Array]) -> tuple[PyTree, PyTree]:
        fixed = [None if flag else leaf[0] for leaf, flag in zip(leaves, varies, strict=True)]
        moving = [leaf if flag else None for leaf, flag in zip(leaves, varies, strict=True)]

        def body(carry: PyTree, now: list[Array | None]) -> tuple[PyTree, PyTree]:
            merged = [a if b is None else b for a, b in zip(fixed, now, strict=True)]
            return step(carry, structure.unflatten(merged))

        return lax.scan(body, first, moving, reverse=reverse)

    if width > SMALL:
        return run(first, leaves)
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        return jax.jit(run)(first, leaves)


def propagate(
    act: Callable[[Array, Any], Any],
    transition: Float[Array, "time state state"],
    inputs: PyTree,
    first: PyTree,
    *,
    parallel: bool,
) -> tuple[PyTree, PyTree]:
    """Run x[t + 1] = act(transition[t], x[t]) + inputs[t]; return every x[t] and the one after.

    `act` must be linear in x, and acting twice must equal acting by the matrix product. Means,
    covariances, draws and higher moments all have this form, in sequence or in parallel.
    """

    return _propagate(act, parallel, transition, inputs, first)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _propagate(
    act: Callable, parallel: bool, transition: Array, inputs: PyTree, first: PyTree
) -> tuple:
    return _run(act, parallel, transition, inputs, first)


@_propagate.defjvp
def _propagate_jvp(act: Callable, parallel: bool, primals: tuple, tangents: tuple) -> tuple:
    """The tangent follows the same recursion. Its other terms need no loop, and stay outside."""
    (transition, _, _), (d_transition, d_inputs, d_first) = primals, tangents
    path, last = _propagate(act, parallel, *primals)
    _, push = jax.jvp(lambda G: jax.vmap(act)(G, path), (transition,), (d_transition,))
    pushed = jax.tree.map(lax.add, push, d_inputs)
    return (path, last), _run(act, parallel, transition, pushed, d_first)


def _run(act: Callable, parallel: bool, transition: Array, inputs: PyTree, first: PyTree) -> tuple:
    def advance(matrix: Array, x: PyTree, addition: PyTree) -> PyTree:
        return jax.tree.map(lax.add, act(matrix, x), addition)

    if not parallel:
        last, path = scan(
            lambda x, item: (advance(item[0], x, item[1]), x),
            first,
            (transition, inputs),
            width=transition.shape[-1],
        )
        return path, last

    def combine(early: tuple, late: tuple) -> tuple:
        return matmul(late[0], early[0]), advance(late[0], early[1], late[1])

    elements = jax.tree.map(
        lambda head, tail: jnp.concatenate([head[None], tail]),
        (jnp.zeros_like(transition[0]), first),
        (transition, inputs),
    )
    _, path = lax.associative_scan(jax.vmap(combine), elements)
    return jax.tree.map(lambda x: x[:-1], path), jax.tree.map(lambda x: x[-1], path)
