"""Returns whose log variance is the signal."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, PRNGKeyArray

from .._parameters import Parameter, parameter
from .._special import LOG_2PI, capped, safe_exp, unit_t_cdf, unit_t_draw, unit_t_log_peak
from ._base import ExponentialForm, Prepared, Scalar, observed_mean


def log_variance_guess(y: Array, observed: Array) -> Array:
    """Log squared deviations, shrunk so that a zero return gives a finite value."""
    squares = (y - observed_mean(y, observed)) ** 2
    typical = observed_mean(squares, observed)
    return jnp.log(squares + 0.2 * jnp.where(typical > 0, typical, 1.0))


class GaussianVolatility(Prepared):
    """y = mean + exp(theta / 2) e, with e standard normal."""

    mean: Parameter = parameter(units="y")

    def _prepare(self, y: Array, covariate: Scalar) -> Any:
        return (y - self.mean) ** 2

    def _log_density(self, prepared: Any, theta: Array) -> Scalar:
        return -0.5 * (LOG_2PI + theta + prepared * safe_exp(-theta))

    def _exponential(self, prepared: Any) -> ExponentialForm:
        return ExponentialForm(-0.5, prepared / 2, -1.0, 0.0)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: Any) -> Array:
        return self.mean + jnp.exp(theta / 2) * jax.random.normal(key)

    def moments(self, theta: Array, *_: Any) -> tuple[Array, Array]:
        return self.mean, jnp.exp(theta)

    def cdf(self, y: Array, theta: Array, *_: Any) -> Array:
        return ndtr((y - self.mean) * safe_exp(-theta / 2))

    def _guess(self, y: Array, observed: Array, covariate: Array) -> Array:
        return log_variance_guess(y, observed)

    def _start(self, y: np.ndarray) -> dict[str, float]:
        return {"mean": float(np.mean(y))}


class StudentTVolatility(Prepared):
    """y = mean + exp(theta / 2) e, with e a Student t of `nu` degrees of freedom and variance 1."""

    nu: Parameter = parameter(lower=2.0, start=10.0)
    mean: Parameter = parameter(units="y")

    def _prepare(self, y: Array, covariate: Scalar) -> Any:
        return (y - self.mean) ** 2 / (self.nu - 2), unit_t_log_peak(self.nu)

    def _log_density(self, prepared: Any, theta: Array) -> Scalar:
        square, peak = prepared
        safe, excess = capped(-theta)
        log_kernel = jnp.log1p(square * jnp.exp(safe)) + jnp.where(square > 0, excess, 0.0)
        return peak - 0.5 * (theta + (self.nu + 1) * log_kernel)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: Any) -> Array:
        return self.mean + jnp.exp(theta / 2) * unit_t_draw(key, self.nu)

    def moments(self, theta: Array, *_: Any) -> tuple[Array, Array]:
        return self.mean, jnp.exp(theta)

    def cdf(self, y: Array, theta: Array, *_: Any) -> Array:
        return unit_t_cdf((y - self.mean) * safe_exp(-theta / 2), self.nu)

    def _guess(self, y: Array, observed: Array, covariate: Array) -> Array:
        return log_variance_guess(y, observed)

    def _start(self, y: np.ndarray) -> dict[str, float]:
        return {"mean": float(np.mean(y))}
