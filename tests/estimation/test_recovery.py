"""Each kind of model finds its own parameters in simulated data, from default starting values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from designs import assert_recovers
from jax.scipy.stats import norm

import jaxnais as jn
from jaxnais import AR1, Constant, Factor, Model


class ThreeSignals(jn.Family):
    """A pair of normal observations with their own means and one log variance."""

    signals = ("left", "right", "log_variance")
    columns = 2

    def log_prob(self, y, theta):
        return norm.logpdf(y, theta[:2], jnp.exp(theta[2] / 2)).sum()

    def sample(self, key, theta):
        return theta[:2] + jnp.exp(theta[2] / 2) * jax.random.normal(key, (2,))


def moving(constant, phi=0.95, sigma=0.25):
    return Constant(constant) + AR1(phi, sigma)


CASES = {
    "durations": Model(jn.Weibull(1.2), moving(0.0, 0.98, 0.15)),
    "t copula": Model(jn.StudentTCopula(5.0), moving(0.6, 0.97, 0.12)),
    "two components, t errors and leverage": Model(
        jn.StudentTLeverage(7.0, -0.6, 0.05), moving(0.0, 0.99, 0.15) + AR1(0.7, 0.6)
    ),
    "moving mean and variance": Model(jn.GaussianMeanVariance(), [jn.Level(0.2), moving(0.0)]),
    "two intensities": Model(jn.SkellamIntensities(), [moving(1.5), Constant(0.5)]),
    "three signals": Model(ThreeSignals(), [moving(3.0), Constant(-1.0), moving(0.0)]),
    "one volatility factor": Model(
        jn.GaussianVolatility(0.0),
        Constant(0.3) + Factor(AR1(0.95, 0.3), [1, 0.7, 1.3, -0.5]),
        series=4,
    ),
    "mixed families": Model(
        [jn.NegativeBinomial(5.0), jn.Gaussian(0.5)],
        Constant(1.5) + jn.Correlated(AR1(0.9, 0.3), 0.6),
    ),
    "breaks": Model(jn.Gaussian(0.3), jn.HeavyTailed(jn.Level(1.0), 5.0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_parameters_are_recovered(name):
    truth = CASES[name]
    y = np.array(jn.simulate(truth, 1000, key=0).y)
    if truth.series:
        y[::7, 0] = np.nan
    assert_recovers(jn.fit(truth.unset(), y, draws=40, nodes=12), truth)
