"""Simulated paths, made and summarised a stretch of time at once so that memory stays bounded."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PyTree

from ..gaussian import Sites, advance, matmul
from ..models._data import CHUNK
from ..models._terms import Integral, Term
from ._approximation import Approximation, Marginal, log_weight
from ._expansion import Expansion, cubic
from ._normals import Normals

# An accelerator wants longer stretches than a CPU's cache does.
_PARALLEL_CHUNKS = 64


class Stretch(NamedTuple):
    """Some consecutive periods of every path. `deviation` is the state less its mean."""

    terms: tuple[Term, ...]
    sites: tuple[Sites, ...]
    marginals: tuple[Marginal, ...]
    expansions: tuple[Expansion, ...]
    deviation: Float[Array, "time state group"]
    multiples: Float[Array, "antithetic #group"]
    extra: PyTree

    def _signals(self, term: Term) -> Float[Array, "time series signal group"]:
        return matmul(term.loading, self.deviation[:, None])

    def log_weights(self) -> list[Float[Array, "antithetic time series group"]]:
        """Each term's log weights, less their means."""

        def path(multiple: Array) -> list[Array]:
            return [
                log_weight(
                    term, sites, marginal.mean, self._signals(term) * multiple[None, None, None]
                )
                - expansion.mean[..., None]
                for term, sites, marginal, expansion in zip(*self[:4], strict=True)
            ]

        return jax.vmap(path)(self.multiples)

    def cubic_parts(self, multiple: Any = 1.0) -> list[Float[Array, "time series group"]]:
        return [
            cubic(expansion.tensors[3], matmul(marginal.inverse, self._signals(term)) * multiple)
            for term, _, marginal, expansion in zip(*self[:4], strict=True)
        ]


def over_stretches(
    summarise: Callable[[Stretch], PyTree],
    integral: Integral,
    current: Approximation,
    expansions: tuple[Expansion, ...],
    normals: Normals,
    extra: PyTree = None,
) -> PyTree:
    """Summarise each stretch, and stack the summaries. `extra` holds more arrays over time.

    A gradient recomputes each stretch, in cache, rather than storing all of them.
    """
    posterior = current.posterior
    count = len(posterior.mean) // CHUNK
    if posterior.parallel:
        count //= max(k for k in range(1, _PARALLEL_CHUNKS + 1) if count % k == 0)
    densities, rests = zip(*(term.split() for term in integral.terms), strict=True)
    chain = (posterior.transition, posterior.noise, normals.rest)
    timed = (chain, rests, (current.sites, current.marginals, expansions), extra)

    def body(first: Array, now: tuple) -> tuple[Array, PyTree]:
        (transition, noise, z), rests, local, extra = now
        deviation, last = advance(
            transition, noise, first, z.astype(float), parallel=posterior.parallel
        )
        terms = tuple(rest.joined(density) for rest, density in zip(rests, densities, strict=True))
        return last, summarise(Stretch(terms, *local, deviation, normals.multiples, extra))  # type: ignore[call-arg]

    stretches = jax.tree.map(lambda x: x.reshape(count, len(x) // count, *x.shape[1:]), timed)
    first = matmul(posterior.root, normals.first.astype(float))
    return lax.scan(jax.checkpoint(body, prevent_cse=False), first, stretches)[1]


def block_sums(parts: list[Float[Array, "*path time series group"]], length: int) -> Array:
    """Add up the terms, the series and each `length` periods."""
    sums = [x.reshape(*x.shape[:-3], -1, length * x.shape[-2], x.shape[-1]).sum(-2) for x in parts]
    return sum(sums[1:], sums[0])


def smoothstep(x: Array) -> Array:
    """From 0 at x = 0 to 1 at x = 1, with two continuous derivatives."""
    x = jnp.clip(x, 0.0, 1.0)
    return x**3 * (10 + x * (6 * x - 15))
