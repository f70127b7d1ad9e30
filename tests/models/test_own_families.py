"""Users' families go the same way as the built-in ones."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import stats
from pytest import approx

import jaxnais as jn

N = 100
RANDOM = np.random.default_rng(0)
RETURNS, COUNTS = RANDOM.standard_t(6, N), RANDOM.poisson(2.0, N)


def loglik(family, y, constant=0.3):
    model = jn.Model(family, jn.Constant(constant) + jn.AR1(0.9, 0.3))
    return float(jn.loglik(model, y, method="nais", draws=0))


@pytest.mark.parametrize(
    ("kind", "values", "y"),
    [
        (jn.Poisson, (), COUNTS),
        (jn.Gaussian, (1.2,), RETURNS),
        (jn.GaussianLeverage, (-0.5, 0.1), RETURNS),
    ],
)
def test_the_likelihood_uses_a_density_that_replaces_a_built_in_one(kind, values, y):
    class Shifted(kind):
        def log_prob(self, y, theta, *covariate):
            shift = jnp.eye(len(self.signals))[0].reshape(theta.shape)
            return super().log_prob(y, theta + shift, *covariate)

    expected = loglik(kind(*values), y, 1.3)
    assert loglik(Shifted(*values), y) == approx(expected, abs=1e-5)
    assert abs(loglik(kind(*values), y) - expected) > 0.1


def test_a_family_that_reads_the_shock_equals_the_built_in_leverage():
    class Mine(jn.Family):
        rho: jn.Parameter = jn.parameter(-1.0, 1.0)

        # In the other order, and with no hints.
        signals = ("news", "log_variance")
        shock_signals = {"news": "log_variance"}

        def log_prob(self, y, theta):
            sd = jnp.exp(theta[1] / 2)
            return stats.norm.logpdf(y, self.rho * theta[0] * sd, sd * jnp.sqrt(1 - self.rho**2))

    expected = loglik(jn.GaussianLeverage(-0.5, 0.0), RETURNS)
    assert loglik(Mine(-0.5), RETURNS) == approx(expected, abs=1e-5)
