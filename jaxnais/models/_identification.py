"""Terms that the data cannot tell apart."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..gaussian import matmul, propagate
from ..runtime import compiled
from ._data import Data
from ._layout import lay_out, signal_slices
from ._model import Model
from ._parameters import as_parameter
from .components import Constant, Factor, Level, Regression, Trend


@compiled
def _gram(
    model: Model, data: Data, names: tuple[str, ...]
) -> tuple[Float[Array, "term term"], dict]:
    """Inner products of the effects, on the observed signals, of diffuse states and of `names`."""
    length, widths = len(data.y), [s.stop - s.start for s in signal_slices(model)]
    seen = jnp.repeat(data.observed, np.array(widths), axis=1)
    layout = lay_out(model, data.X, length)
    flat = np.flatnonzero(layout.block.diffuse)

    def shifted(values: Array) -> tuple[Array, Array]:
        moved = lay_out(model.with_params(dict(zip(names, values, strict=True))), data.X, length)
        return moved.offset, moved.system.mean

    offsets, starts = jax.jacfwd(shifted)(jnp.zeros(len(names)))
    first = jnp.concatenate([layout.system.root[:, flat], starts], 1)
    transition = jnp.broadcast_to(layout.system.transition, (length, len(first), len(first)))
    paths, _ = propagate(
        matmul, transition, jnp.zeros((length, *first.shape)), first, parallel=False
    )
    effects = matmul(layout.loading, paths) + jnp.pad(offsets, ((0, 0), (0, 0), (len(flat), 0)))
    effects = jnp.where(seen[..., None], effects, 0.0).reshape(seen.size, first.shape[1])
    labels = tuple(
        f"{name}.{block.states[i]}" if name.split(".")[-1].startswith("regression") else name
        for name, block in layout.parts.items()
        for i in np.flatnonzero(block.diffuse)
    )
    # As a key, the diffuse states' names pass through `jit`.
    return effects.T @ effects, {labels: None}


def check_identified(model: Model, data: Data, free: Sequence[str] = ()) -> None:
    """Raise if diffuse states and free constants or coefficients are collinear in the data."""
    linear = tuple(
        name
        for slot in model._slots()
        if isinstance(slot.owner, Constant | Regression) and slot.field in ("value", "beta")
        for name in slot.names
        if name in free
    )
    leaves = model.state._leaves()
    plain = sum(isinstance(leaf, Constant) for leaf in leaves) <= len(model._signals)
    if plain and all(leaf._stationary for leaf in leaves):
        return
    gram, labels = _gram(model, data, linear)
    gram, names = np.asarray(gram), [*next(iter(labels)), *linear]
    if not names or not np.isfinite(gram).all():
        return
    size = np.sqrt(np.diagonal(gram))
    if (size == 0).any():
        raise ValueError(
            f"{names[np.argmin(size)]} has no effect on any observed period, so it cannot be "
            "estimated. Remove it, or give it a value."
        )
    values, vectors = np.linalg.eigh(gram / np.outer(size, size))
    if values[0] < 1e-11:
        tied = list(
            dict.fromkeys(n for n, v in zip(names, vectors[:, 0], strict=True) if abs(v) > 1e-4)
        )
        if len(tied) == 1:
            raise ValueError(
                f"There are too few observed periods to determine the start of {tied[0]}."
            )
        raise ValueError(
            f"{' and '.join(tied)} cannot be told apart: they are collinear over the observed "
            "periods. Remove one of them."
        )


def normalise_factors(model: Model) -> Model:
    """Hold the usual loadings of a factor that has none held, and refuse what is unidentified."""
    parts, titles, count = list(model.state.parts), model.state._titles, len(model._signals)
    places = [i for i, part in enumerate(parts) if isinstance(part, Factor)]
    if len(places) > count:
        raise ValueError(
            f"The loadings of {len(places)} factors on {count} series are not identified."
        )
    walks = []
    for rank, i in enumerate(places):
        factor = parts[i]
        assert isinstance(factor, Factor)
        scales = [s for s in factor.component._slots() if s.field.endswith("sigma")]
        scaled = not scales or any(
            s.value is not None and np.any(np.asarray(s.value) > 0) for s in scales
        )
        loadings = factor.loadings
        if loadings is None:
            held = [0.0] * rank + [1.0] * (not scaled)
            loadings = as_parameter(held + [np.nan] * (count - len(held)))
            parts[i] = factor._replace(loadings=loadings)
        if not scaled and not np.nansum(np.abs(loadings)) > 0:
            raise ValueError(
                f"The loadings of {titles[i]} are not identified: doubling them all and halving "
                "its sigma gives the same model. Hold one loading at 1, or hold sigma."
            )
        if all(isinstance(leaf, Level | Trend) for leaf in factor._leaves()):
            walks.append((titles[i], np.isfinite(loadings).sum() + scaled))
    if sum(held for _, held in walks) < len(walks) * (len(walks) + 1) // 2:
        raise ValueError(
            f"The loadings of {' and '.join(title for title, _ in walks)} are not identified: any "
            "rotation of random walks fits as well. Hold the second's first loading at 0."
        )
    return model._replace(state=model.state._replace(parts=tuple(parts)))
