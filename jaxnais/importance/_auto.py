"""`method="auto"`: the variance correction, and the windowed average that refines it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..models import Integral
from ..sites import Approximation
from ._averages import Average
from ._expansion import Expansion
from ._heavy_tails import cap, split_tail
from ._normals import Normals
from ._paths import Stretch, block_sums, over_stretches
from ._variance import variance
from ._windows import BLOCK, windowed


class Refinement(NamedTuple):
    """Two estimates of what the lower bound lacks: without draws, and with normals and a window."""

    deterministic: Float[Array, ""]
    simulate: Callable[[Normals, Array], Average]


def refine(
    integral: Integral, current: Approximation, expansions: tuple[Expansion, ...], draws: int
) -> Refinement:
    tails = {
        i: split_tail(term, current.sites[i], current.marginals[i], expansions[i], draws)
        for i, term in enumerate(integral.terms)
        if term.density.heavy
    }
    expansions = tuple(tails[i].expansion if i in tails else e for i, e in enumerate(expansions))
    whole, cubic, reach = variance(integral, current, expansions)
    restored = sum((tail.restored for tail in tails.values()), jnp.zeros(()))

    def blockwise(stretch: Stretch) -> tuple[Array, Array]:
        paths = [
            [
                cap(x, draws) - stretch.extra[i][..., None] if i in tails else x
                for i, x in enumerate(parts)
            ]
            for parts in stretch.log_weights()
        ]
        return block_sums(paths, BLOCK), block_sums(stretch.cubic_parts(), BLOCK)

    def simulate(normals: Normals, window: Array) -> Average:
        centres = {i: tail.centre for i, tail in tails.items()}
        stacked = over_stretches(blockwise, integral, current, expansions, normals, centres)
        log_weights, third = (x.reshape(-1, *x.shape[2:]) for x in stacked)
        average = windowed(log_weights, third, cubic, window, reach, current.posterior.parallel)
        # What the draws add comes mostly from rare large weights. A sample that misses them shows
        # no sign of it in its variance, so a share of that addition counts as bias.
        unseen = (average.value - whole / 2) ** 2 / (16 * len(average.influence))
        bias = jnp.sqrt(average.bias**2 + unseen + 1e-300) + sum(
            tail.bias for tail in tails.values()
        )
        return average._replace(value=average.value + restored, bias=bias)

    return Refinement(whole / 2 + restored, simulate)
