"""A vector observation with one element missing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from known import assert_near, known
from scipy import stats

import jaxnais as jn
from jaxnais.smoothing._partners import fill_gap


def test_a_copula_value_is_filled_given_its_partner():
    y = np.random.default_rng(0).uniform(0.05, 0.95, (40, 2))
    y[:, 1] = (4 * y[:, 0] + y[:, 1]) / 5
    y[10], y[20], y[30] = (0.99, np.nan), (np.nan, 0.03), np.nan
    fit = known(jn.Model(jn.GaussianCopula(), jn.Constant(1.5) + jn.AR1(0.9, 0.1)), y)
    result = fit.smooth("y")
    # Given rho, the mean is Phi(rho x / sqrt(2 - rho^2)), where x is the partner's normal score.
    x = stats.norm.ppf([0.99, 0.03])
    means = fit.smooth(
        function=lambda h: jax.scipy.special.ndtr(jnp.tanh(h) * x / jnp.sqrt(2 - jnp.tanh(h) ** 2)),
        pointwise=True,
    )
    expected = np.where(np.isnan(y), 0.5, y)
    expected[10, 1], expected[20, 0] = means.mean.iloc[10, 0], means.mean.iloc[20, 1]
    assert_near(result, expected, slack=5 * means.mc_err.to_numpy() * np.isnan(y))
    assert result.flags == () and result.quantile(0.05).iloc[10, 1] > 0.8


class Pair(jn.Family):
    """Normal, with a mean of theta and a correlation of 0.98."""

    columns = 2

    def log_prob(self, y, theta):
        density = jax.scipy.stats.norm.logpdf
        return density(y[0], theta) + density(y[1], theta + 0.98 * (y[0] - theta), 0.0396**0.5)

    def sample(self, key, theta):
        z = jax.random.normal(key, (2,))
        return theta + jnp.stack([z[0], 0.98 * z[0] + 0.0396**0.5 * z[1]])


def test_any_family_and_either_element():
    y, count = np.array([[np.nan, 53.0], [48.0, np.nan]]), 2048
    drawn, mean, variance, _ = fill_gap(Pair(), np.full((2, 1, count), 50.0), y, np.ones(2), (0,))
    for t, centre in enumerate(50 + 0.98 * np.array([3, -2])):
        assert stats.kstest(drawn[t, 0], stats.norm(centre, 0.0396**0.5).cdf).pvalue > 1e-4
        assert mean[t].mean() == pytest.approx(centre, abs=1e-3)
        assert variance[t].mean() == pytest.approx(0.0396, rel=0.01)
    model = jn.Model(Pair(), jn.Constant(50.0) + jn.AR1(0.5, 1.0))
    with pytest.warns(jn.DataWarning, match="state is estimated without them"):
        known(model, [[50.0, 50.1], [np.nan, 53.0], [49.0, 49.1]]).smooth("y", draws=256)
