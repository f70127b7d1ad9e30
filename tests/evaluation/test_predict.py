"""One-step predictions of a fit."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxnais as jn

STATE = jn.Constant(-0.2) + jn.AR1(0.95, 0.25)
RETURNS = jn.datasets.sp500().iloc[:120]


class Bare(jn.Family):
    def log_prob(self, y, theta):
        return -(jnp.log(2 * jnp.pi) + theta + y**2 * jnp.exp(-theta)) / 2


class Sampled(Bare):
    def sample(self, key, theta):
        return jnp.exp(theta / 2) * jax.random.normal(key)


def on_a_grid(y):
    """The weights of the log variance in each period, given the earlier ones."""
    h = np.linspace(-7, 7, 400)
    moves = stats.norm.pdf(h[None], 0.95 * h[:, None], 0.25)
    weights, sd, rows = stats.norm.pdf(h, 0, 0.25 / np.sqrt(1 - 0.95**2)), np.exp(h / 2 - 0.1), []
    for value in y:
        rows.append(weights / weights.sum())
        weights = (rows[-1] * stats.norm.pdf(value, 0, sd)) @ moves
    return np.array(rows), sd


def test_predictions_match_a_grid_filter():
    found = jn.fit(jn.Model(jn.GaussianVolatility(0.0), STATE), RETURNS).predict()
    found = pickle.loads(pickle.dumps(found))
    weights, sd = on_a_grid(RETURNS)
    z = -found.value_at_risk(0.99).to_numpy()[:, None] / sd
    assert_allclose((weights * stats.norm.cdf(z)).sum(1), 0.01, rtol=1e-3)
    shortfall = (weights * sd * stats.norm.pdf(z)).sum(1) / 0.01
    assert_allclose(found.expected_shortfall(0.99), shortfall, rtol=1e-3)
    assert_allclose(found.var, weights @ sd**2, rtol=1e-3)
    density = (weights * stats.norm.pdf(RETURNS.to_numpy()[:, None], 0, sd)).sum(1)
    assert_allclose(found.pdf(RETURNS), density, rtol=1e-3)
    assert found.to_frame().index.equals(RETURNS.index) and found.draws == 0

    below = found.paths(500) < found.quantile(0.2).to_numpy()
    assert abs(below.mean() - 0.2) < 4 * np.sqrt(0.16 / below.size)
    large = np.abs(found.paths(500)) > found.sd.to_numpy()
    together = np.corrcoef(large[:, 1:].ravel(), large[:, :-1].ravel())[0, 1]
    assert abs(together) < 4 / np.sqrt(large.size)


def test_a_family_without_a_cdf_is_sampled_and_one_with_neither_is_refused():
    fit = jn.fit(jn.Model(Sampled(), STATE), RETURNS, draws=0)
    found, (weights, sd) = fit.predict(), on_a_grid(RETURNS)
    shares = (weights * stats.norm.cdf(found.quantile(0.1).to_numpy()[:, None] / sd)).sum(1)
    assert np.abs(shares - 0.1).max() < 4.5 * np.sqrt(0.09 / found.draws)
    with pytest.raises(NotImplementedError, match=r"Bare.cdf\(y, theta\) or sample"):
        jn.backtest(jn.Model(Bare(), STATE), RETURNS, start=100)


def test_a_diffuse_start_is_not_predicted():
    y = jn.datasets.nile()
    found = jn.fit(jn.Model(jn.Gaussian(123.0), jn.Level(38.0)), y).predict()
    first = [x.iloc[0] for x in (found.mean, found.cdf(1e3), found.pdf(1e3), found.quantile(0.3))]
    assert np.isnan(first).all()
    second = stats.norm(y.iloc[0], np.sqrt(2 * 123.0**2 + 38.0**2))
    assert_allclose(found.cdf(y).iloc[1], second.cdf(y.iloc[1]))
