"""Drawing from a model."""

import numbers
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from .._compile import compiled
from .._config import require_x64
from ..gaussian import matmul, matvec
from ._data import column_slices, extend, padded_length
from ._inputs import covariates, regressors
from ._keys import as_key, random_key
from ._layout import Layout, lay_out, signal_slices
from ._limits import check_size
from ._model import Model, has_leverage
from ._observe import check_known, check_periods
from ._parameters import is_traced, stack
from ._terms import family_groups, pick


class Simulation(NamedTuple):
    """Simulated data. `y` and `signal` have a second axis only if there are several of them."""

    y: Float[Array, "time *column"]
    signal: Float[Array, "time *signal"]
    state: Float[Array, "time state"]


def draw_shocks(layout: Layout, state: Float[Array, " state"], key: PRNGKeyArray) -> Array:
    """One period's disturbances from their true distribution, given the block's state."""
    block = layout.block
    shocks = jax.random.normal(key, (block.noise.shape[2],))
    for i, ratio in enumerate(block.ratios):
        known = state[np.array(ratio.states, int)]
        shocks = shocks.at[ratio.shock].set(ratio.law._draw(jax.random.fold_in(key, i + 1), known))
    return shocks


def at(array: Array, t: Any) -> Array:
    """Period t of an array whose time axis may have length 1."""
    return array[0] if len(array) == 1 else array[t]


def run_forward(
    layout: Layout, first: Float[Array, " state"], periods: Array, key: PRNGKeyArray
) -> Float[Array, "time state"]:
    """A path of the system's state over `periods`, from the block's state in the first of them."""
    block = layout.block
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, periods)
    # Gaussian disturbances do not depend on the state, so they are drawn outside the loop.
    ready = None if block.ratios else jax.vmap(draw_shocks, (None, None, 0))(layout, first, keys)

    def step(state: Array, item: tuple) -> tuple[Array, Array]:
        t, key, shocks = item
        shocks = draw_shocks(layout, state, key) if shocks is None else shocks
        moved = matvec(at(block.transition, t), state) + matvec(at(block.noise, t), shocks)
        return at(block.intercept, t) + moved, jnp.concatenate([state, shocks])

    return jax.lax.scan(step, first, (periods, keys, ready))[1][:, : len(layout.system.mean)]


def draw_observations(
    model: Model,
    signals: Float[Array, "time signal"],
    covariate: Float[Array, "time series"],
    key: PRNGKeyArray,
) -> Float[Array, "time column"]:
    """Draw y given every family's signals, as a layout orders them."""

    def one(family: Any, key: PRNGKeyArray, theta: Array, extra: Array) -> Array:
        drawn = family.sample(key, theta if len(theta) > 1 else theta[0], *family._extra(extra))
        return jnp.asarray(drawn, float).reshape(family.columns)

    keys = jax.random.split(key, covariate.shape)
    columns, order, places = [], [], column_slices(model)
    for group in family_groups(model):
        family, index = stack([model._families[i] for i in group]), np.array(group)
        theta = pick(signals, signal_slices(model), group)
        y = jax.vmap(jax.vmap(one), (None, 0, 0, 0))(
            family, keys[:, index], theta, covariate[:, index]
        )
        columns.append(y.reshape(len(y), -1))
        order += [c for i in group for c in range(places[i].start, places[i].stop)]
    return jnp.concatenate(columns, 1)[:, np.argsort(order)]


def state_signals(model: Model) -> np.ndarray:
    """The rows of a layout's signals that `model._signals` names: all but leverage's shocks."""
    pairs = zip(model._families, signal_slices(model), strict=True)
    return np.array([i for f, s in pairs for i in range(s.start, s.stop - has_leverage(f))])


@compiled
def _simulate(model: Model, X: Array | None, covariate: Array, words: Array) -> Simulation:
    length = len(covariate)
    layout = lay_out(model, X, length)
    block = layout.block
    start_key, state_key, y_key = jax.random.split(random_key(words), 3)
    start = jax.random.normal(start_key, (len(block.diffuse),)) * block.system.precision
    path = run_forward(
        layout, block.mean + matvec(block.root, start), jnp.arange(length), state_key
    )
    signals = layout.offset + matmul(layout.loading, path[..., None])[..., 0]
    y = draw_observations(model, signals, covariate, y_key)
    size = sum(len(part.states) for part in layout.parts.values())
    drawn = Simulation(y, signals[:, state_signals(model)], path[:, :size])
    return jax.tree.map(lambda x: jnp.where(model._valid(), x, jnp.nan), drawn)


def simulate(
    model: Model, n: int, *, key: Any, X: Any = None, exposure: Any = None, trials: Any = None
) -> Simulation:
    """Draw `n` periods from a model whose parameters are all given. Diffuse states start at 0."""
    require_x64()
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
        raise ValueError(f"n must be a whole number, 1 or more, not {n!r}.")
    check_size(n, 0)
    if len(model._signals) == 1 and any(part._wide for part in model.state.parts):
        raise ValueError("The state is for several series: say how many with Model(..., series=).")
    X, names = regressors(model, X, n, None)
    model = model._bind(model.series, names)
    model._require_set()
    check_periods(model, n)
    covariate = covariates(model, exposure, trials, n, None)
    check_known(model, covariate)
    size = padded_length(int(n))
    X = None if X is None else extend(X, size, 0.0)
    drawn = _simulate(model, X, extend(covariate, size, 1.0), as_key(key))
    y, signal, state = (x[:n] if is_traced(x) else np.asarray(x)[:n] for x in drawn)
    y, signal = (x[:, 0] if x.shape[1] == 1 else x for x in (y, signal))
    return jax.device_put(Simulation(y, signal, state))
