"""Models with exact answers, for the tests of the particle likelihood, the filter and residuals."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
from oracles import grid_filter
from scipy import stats

import jaxnais as jn
from jaxnais.importance._options import Options
from jaxnais.inputs._observe import observe


def held(model, y, **data):
    """All that filtering reads of a fit, without compiling a likelihood."""
    model, observations = observe(model, y, **data)
    return SimpleNamespace(model=model, _observations=observations, _options=Options())


def breaks(nu=3.0, sigma=40.0):
    """The Nile, as a diffuse level with t disturbances."""
    y, grid = jn.datasets.nile().to_numpy(float), np.linspace(200, 1800, 641)
    kernel = stats.t.pdf(grid[None], nu, grid[:, None], sigma * np.sqrt(1 - 2 / nu))
    exact = grid_filter(lambda t, x: stats.norm.logpdf(y[t], x, 123), 100, grid, 1, kernel, True)
    return jn.Model(jn.Gaussian(123.0), jn.HeavyTailed(jn.Level(sigma), nu=nu)), y, exact


class Saturating(jn.Nonlinear):
    def transition(self, state):
        return 0.5 * state + 0.7 * jnp.tanh(state)


def saturating():
    """Counts whose log mean switches between two wells."""
    rng, grid, x = np.random.default_rng(0), np.linspace(-7, 7, 281), [0.0]
    for shock in rng.normal(size=149):
        x.append(0.5 * x[-1] + 0.7 * np.tanh(x[-1]) + 0.4 * shock)
    y = rng.poisson(np.exp(x))
    kernel = stats.norm.pdf(grid[None], (0.5 * grid + 0.7 * np.tanh(grid))[:, None], 0.4)
    density = lambda t, x: stats.poisson.logpmf(y[t], np.exp(x))  # noqa: E731
    exact = grid_filter(density, len(y), grid, stats.norm.pdf(grid), kernel, True)
    return jn.Model(jn.Poisson(), Saturating(sigma=0.4)), y, exact
