"""Positive observations, such as the times between trades."""

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, PRNGKeyArray, PyTree

from .._parameters import Parameter, parameter
from .._special import LOG_2PI, gamma_tails, safe_exp, safe_expm1, stirling
from ._base import ExponentialForm, Family, Observed, Scalar, observed_mean


class _Duration(Family):
    support = "positive"

    def guess_signals(self, y: Array, observed: Array, covariate: Array) -> Array:
        # Shrunk, because the log of a very short duration says little about its mean.
        typical = jnp.exp(observed_mean(jnp.log(y), observed))
        return jnp.log(y + 0.3 * typical)


def _log_positive(y: Array) -> Array:
    """log y, with a finite stand-in where y is below the support."""
    return jnp.log(jnp.where(y <= 0, 1.0, y))


class Exponential(_Duration):
    """An exponential duration with mean exp(theta).

    It has no parameters.
    """

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        return jnp.log(y)

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        return -theta - safe_exp(prepared - theta)

    def exponential_form(self, prepared: PyTree) -> ExponentialForm:
        return ExponentialForm(-1.0, 1.0, -1.0, prepared)

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return jnp.exp(theta) * jax.random.exponential(key)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        return jnp.exp(theta), jnp.exp(2 * theta)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return jnp.where(y <= 0, 0.0, -jnp.expm1(-safe_exp(_log_positive(y) - theta)))


class Gamma(_Duration):
    """A gamma variable with mean exp(theta) and variance exp(2 theta) / shape.

    Args:
        shape: Above 0; 1 gives the exponential.
    """

    shape: Parameter = parameter(lower=0.0, start=1.5)

    def may_be_precise(self, y: Observed | None) -> bool:
        return True

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        log_y = jnp.log(y)
        return log_y, (jnp.log(self.shape) - LOG_2PI) / 2 - stirling(self.shape) - log_y

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        log_y, peak = prepared
        shift = log_y - theta
        return peak + self.shape * (shift - safe_expm1(shift))

    def exponential_form(self, prepared: PyTree) -> ExponentialForm:
        return ExponentialForm(-self.shape, self.shape, -1.0, prepared[0])

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        draw = jnp.exp(theta) * jax.random.gamma(key, self.shape) / self.shape
        # A small shape can underflow to 0, which is outside the support.
        return jnp.maximum(draw, jnp.finfo(float).tiny)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        return jnp.exp(theta), jnp.exp(2 * theta) / self.shape

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        return jnp.where(y <= 0, 0.0, gamma_tails(self.shape, _log_positive(y) - theta)[0])


class Weibull(_Duration):
    """A Weibull duration with scale exp(theta): P(Y > y) = exp(-(y / scale)^shape).

    Args:
        shape: Above 0. The hazard rises with time if it is above 1, and falls if it is below.
    """

    shape: Parameter = parameter(lower=0.0, start=1.0)

    def may_be_precise(self, y: Observed | None) -> bool:
        return True

    def prepare_observation(self, y: Array, covariate: Scalar) -> PyTree:
        log_y = jnp.log(y)
        return log_y, jnp.log(self.shape) - log_y

    def prepared_log_prob(self, prepared: PyTree, theta: Array) -> Scalar:
        log_y, constant = prepared
        log_hazard = self.shape * (log_y - theta)
        return constant + log_hazard - safe_exp(log_hazard)

    def exponential_form(self, prepared: PyTree) -> ExponentialForm:
        return ExponentialForm(-self.shape, 1.0, -self.shape, prepared[0])

    def sample(self, key: PRNGKeyArray, theta: Array, *_: ArrayLike) -> Array:
        return jnp.exp(theta + jnp.log(jax.random.exponential(key)) / self.shape)

    def moments(self, theta: Array, *_: ArrayLike) -> tuple[Array, Array]:
        first, second = gammaln(1 + 1 / self.shape), gammaln(1 + 2 / self.shape)
        mean = jnp.exp(theta + first)
        return mean, mean**2 * jnp.expm1(second - 2 * first)

    def cdf(self, y: Array, theta: Array, *_: ArrayLike) -> Array:
        hazard = safe_exp(self.shape * (_log_positive(y) - theta))
        return jnp.where(y <= 0, 0.0, -jnp.expm1(-hazard))
