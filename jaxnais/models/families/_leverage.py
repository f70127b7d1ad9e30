"""Returns that are correlated with the next move of their log variance."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, PRNGKeyArray, PyTree

from .._parameters import Parameter, parameter
from .._special import LOG_2PI, capped, safe_exp, unit_t_cdf, unit_t_draw, unit_t_log_peak
from ._base import Scalar
from ._volatility import Returns, log_variance_guess


class _Leverage(Returns):
    """What follows from y = mean + exp(h / 2) (rho eta + sqrt(1 - rho^2) e), whatever e is."""

    signals = ("signal", "shock")

    shock_signals = {"shock": "signal"}

    if TYPE_CHECKING:  # The subclasses declare these, each in its own order.

        def __getattr__(self, name: str) -> Parameter: ...

    @property
    def _unexplained(self) -> Scalar:
        """The share of the variance that the shock leaves."""
        return (1 - self.rho) * (1 + self.rho)

    def _observation(self, error: Scalar, theta: Array) -> Scalar:
        standardised = self.rho * theta[1] + jnp.sqrt(self._unexplained) * error
        return self.mean + jnp.exp(theta[0] / 2) * standardised

    def _error(self, y: Array, theta: Array) -> Scalar:
        standardised = (y - self.mean) * safe_exp(-theta[0] / 2)
        return (standardised - self.rho * theta[1]) / jnp.sqrt(self._unexplained)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        return self._observation(jnp.zeros(()), theta), jnp.exp(theta[0]) * self._unexplained

    def guess_signals(self, y: Array, observed: Array, covariate: Array) -> Array:
        return jnp.stack([log_variance_guess(y, observed), jnp.zeros_like(y)], axis=-1)


class GaussianLeverage(_Leverage):
    """y = mean + exp(h / 2) (rho eta + sqrt(1 - rho^2) e), with e standard normal.

    The signals are the log variance h and the standard normal shock eta that moves it to the next
    period.
    """

    rho: Parameter = parameter(-1.0, 1.0, start=-0.3)
    mean: Parameter = parameter(units="y")

    quadratic_signals = ("shock",)

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        scale = jnp.sqrt(self._unexplained)
        return (y - self.mean) / scale, self.rho / scale, -LOG_2PI / 2 - jnp.log(scale)

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        deviation, loading, peak = prepared
        error = deviation * safe_exp(-theta[0] / 2) - loading * theta[1]
        return peak - 0.5 * (theta[0] + error**2)

    def exponential_terms(self, prepared: PyTree) -> list[tuple[ArrayLike, float, int, int]]:
        deviation, loading, peak = prepared
        square = [(-(deviation**2) / 2, -1.0, 0, 0), (deviation * loading, -0.5, 0, 1)]
        return [(peak, 0.0, 0, 0), (-0.5, 0.0, 1, 0), (-(loading**2) / 2, 0.0, 0, 2), *square]

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return self._observation(jax.random.normal(key), theta)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return ndtr(self._error(y, theta))


class StudentTLeverage(_Leverage):
    """As `GaussianLeverage`, with e a Student t of `nu` degrees of freedom and variance 1.

    Args:
        nu: The degrees of freedom, above 2.
        rho: The correlation of a return with the shock that next moves the log variance.
        mean: The mean return.
    """

    nu: Parameter = parameter(lower=2.0, start=10.0)
    rho: Parameter = parameter(-1.0, 1.0, start=-0.3)
    mean: Parameter = parameter(units="y")

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        scale = jnp.sqrt(self._unexplained * (self.nu - 2))
        peak = unit_t_log_peak(self.nu) - jnp.log(self._unexplained) / 2
        return (y - self.mean) / scale, self.rho / scale, peak

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        deviation, loading, peak = prepared
        safe, excess = capped(-theta[0] / 2)
        error = deviation * jnp.exp(safe) - loading * theta[1]
        log_kernel = jnp.log1p(error**2) + jnp.where(deviation != 0, 2 * excess, 0.0)
        return peak - 0.5 * (theta[0] + (self.nu + 1) * log_kernel)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return self._observation(unit_t_draw(key, self.nu), theta)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return unit_t_cdf(self._error(y, theta), self.nu)
