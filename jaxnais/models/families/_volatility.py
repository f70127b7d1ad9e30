"""Returns whose log variance is the signal."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, PRNGKeyArray, PyTree

from .._parameters import Parameter, parameter
from .._special import LOG_2PI, capped, safe_exp, unit_t_cdf, unit_t_draw, unit_t_log_peak
from ._base import ExponentialForm, Family, Observed, Scalar, observed_mean


def log_variance_guess(y: Array, observed: Array) -> Array:
    """Log squared deviations, shrunk so that a zero return gives a finite value."""
    squares = (y - observed_mean(y, observed)) ** 2
    typical = observed_mean(squares, observed)
    return jnp.log(squares + 0.2 * jnp.where(typical > 0, typical, 1.0))


class Returns(Family):
    """What the families of returns share: a `mean`, and a log variance as their first signal."""

    def guess_signals(self, y: Array, observed: Array, covariate: Array) -> Array:
        return log_variance_guess(y, observed)

    def guess_parameters(self, y: Observed) -> dict[str, float]:
        return {"mean": float(np.mean(y))}


class GaussianVolatility(Returns):
    """y = mean + exp(theta / 2) e, with e standard normal."""

    mean: Parameter = parameter(units="y")

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        return (y - self.mean) ** 2

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        return -0.5 * (LOG_2PI + theta + prepared * safe_exp(-theta))

    def exponential_form(self, prepared: PyTree) -> ExponentialForm:
        return ExponentialForm(-0.5, prepared / 2, -1.0, 0.0)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return self.mean + jnp.exp(theta / 2) * jax.random.normal(key)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        return self.mean, jnp.exp(theta)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return ndtr((y - self.mean) * safe_exp(-theta / 2))


class StudentTVolatility(Returns):
    """y = mean + exp(theta / 2) e, with e a Student t of `nu` degrees of freedom and variance 1."""

    nu: Parameter = parameter(lower=2.0, start=10.0)
    mean: Parameter = parameter(units="y")

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        return (y - self.mean) ** 2 / (self.nu - 2), unit_t_log_peak(self.nu)

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        square, peak = prepared
        safe, excess = capped(-theta)
        log_kernel = jnp.log1p(square * jnp.exp(safe)) + jnp.where(square > 0, excess, 0.0)
        return peak - 0.5 * (theta + (self.nu + 1) * log_kernel)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return self.mean + jnp.exp(theta / 2) * unit_t_draw(key, self.nu)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        return self.mean, jnp.exp(theta)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return unit_t_cdf((y - self.mean) * safe_exp(-theta / 2), self.nu)
