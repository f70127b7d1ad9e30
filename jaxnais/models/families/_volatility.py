"""Returns whose log variance is the signal."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, PyTree

from .._parameters import Parameter, parameter
from .._special import LOG_2PI, capped, safe_exp, unit_t_cdf, unit_t_draw, unit_t_log_peak
from ._base import ExponentialForm, Family, Observed, Scalar, observed_mean

_LONG_RUN = 10
_LARGE_SHARE = 0.15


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

    def unbounded_at(self, y: Observed) -> Bool[np.ndarray, " observed"]:
        mean = vars(self)["mean"]
        return (y == 0) & (mean is None or not float(mean))

    def data_doubt(self, y: Observed) -> str | None:
        centred = y - y.mean()
        if len(y) > 10 and (y > 0).all() and centred[1:] @ centred[:-1] > 0.8 * (centred @ centred):
            return (
                "looks like prices, not returns: it is positive and moves slowly. Pass "
                "100 * numpy.log(prices).diff() instead."
            )
        zero = y == 0
        edges = np.flatnonzero(np.diff(np.r_[False, zero, False]))
        run = (edges[1::2] - edges[::2]).max(initial=0)
        if run >= _LONG_RUN or zero.mean() >= _LARGE_SHARE:
            return (
                f"has {zero.sum()} exact zeros, up to {run} in a row. They make the likelihood "
                "unbounded as the variance there shrinks, so the estimates are at best a local "
                "maximum. If the market was closed, set them to NaN."
            )
        return None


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
