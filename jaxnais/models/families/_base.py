"""What a family of observation densities provides."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from .._parameters import Parameterised

Scalar = Float[Array, ""]


class Support(NamedTuple):
    """The values that a family can produce.

    `holds(y, covariate)` is elementwise, and uses operators only, so that it takes NumPy and JAX
    arrays alike. `expected` and `remedy` complete the error message.
    """

    holds: Callable[[Any, Any], Any]
    expected: str
    remedy: str
    discrete: bool = False


SUPPORTS = {
    "real": Support(lambda y, _: y == y, "a real number", ""),
    "positive": Support(
        lambda y, _: y > 0,
        "above 0",
        "Merge simultaneous events, or mark the value as missing with NaN.",
    ),
    "unit": Support(
        lambda y, _: (y > 0) & (y < 1),
        "strictly between 0 and 1",
        "Use jaxnais.copula_values to turn raw series into such values.",
    ),
    "integer": Support(
        lambda y, _: y % 1 == 0,
        "a whole number",
        "Divide price changes by the tick size and round them.",
        discrete=True,
    ),
    "count": Support(
        lambda y, _: (y >= 0) & (y % 1 == 0),
        "a whole number, 0 or more",
        "Pass raw counts, with exposure= for rates, and mark unknown ones with NaN.",
        discrete=True,
    ),
    "successes": Support(
        lambda y, trials: (y >= 0) & (y % 1 == 0) & (y <= trials),
        "a whole number between 0 and the number of trials",
        "Pass counts of successes, not proportions, and give trials= (the default is 1).",
        discrete=True,
    ),
}


class ExponentialForm(NamedTuple):
    """A log density that is a constant + slope theta - weight exp(rate (theta - centre))."""

    slope: Any
    weight: Any
    rate: Any
    centre: Any


class Family(Parameterised):
    """The density of one observation given its signal.

    A subclass declares its parameters with `jaxnais.parameter` and defines `log_prob`. Every method
    sees a single time point, and must be written in JAX. `sample`, `moments` and `cdf` are
    optional, and unlock simulation, forecasts and residuals.

    Class attributes:
        support: "real", "positive", "unit", "integer", "count" or "successes".
        signals: the signals' names. With more than one, `theta` is a vector.
        columns: the width of one observation. With more than one, `y` is a vector.
        covariate: "exposure" or "trials", if the methods take that as a last argument.
    """

    support: ClassVar[str] = "real"
    signals: ClassVar[tuple[str, ...]] = ("signal",)
    columns: ClassVar[int] = 1
    covariate: ClassVar[str | None] = None

    # True if the first signal is in the units of y, so that it scales with the data.
    _location: ClassVar[bool] = False
    # Signals in which log_prob is quadratic need only three quadrature nodes.
    _quadratic: ClassVar[tuple[int, ...]] = ()

    def log_prob(self, y: Array, theta: Array, *covariate: Any) -> Scalar:
        """log p(y | theta), with all its constants."""
        raise self._lacks("log_prob(y, theta)", "a likelihood")

    def sample(self, key: PRNGKeyArray, theta: Array, *covariate: Any) -> Array:
        """One draw of y, as a float."""
        raise self._lacks("sample(key, theta)", "simulation and forecasts")

    def moments(self, theta: Array, *covariate: Any) -> tuple[Array, Array]:
        """The mean and the variance of y."""
        raise self._lacks("moments(theta)", "the moments of observations")

    def cdf(self, y: Array, theta: Array, *covariate: Any) -> Array:
        """P(Y <= y | theta). For a vector y, each element given those before it."""
        raise self._lacks("cdf(y, theta)", "residuals")

    def _lacks(self, method: str, purpose: str) -> NotImplementedError:
        return NotImplementedError(f"Define {type(self).__name__}.{method} to get {purpose}.")

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Family, method)

    def _extra(self, covariate: Any) -> tuple[Any, ...]:
        return (covariate,) if self.covariate else ()

    def _prepare(self, y: Array, covariate: Scalar) -> Any:
        """The part of the density that is free of theta, which is worked out only once."""
        return y, covariate

    def _log_density(self, prepared: Any, theta: Any) -> Scalar:
        """Several signals may arrive as a tuple."""
        y, covariate = prepared
        return self.log_prob(y, jnp.asarray(theta), *self._extra(covariate))

    def _exponential(self, prepared: Any) -> ExponentialForm | None:
        """The density's form, if it is one whose Gaussian expectations need no quadrature."""
        return None

    def _guess(
        self,
        y: Float[Array, "time *column"],
        observed: Bool[Array, " time"],
        covariate: Float[Array, " time"],
    ) -> Float[Array, "time *signal"]:
        """A rough, finite signal for every period, where the iterations start.

        It may not use the family's parameters if they can be unset, except through the density.
        Missing y have been replaced by valid values. The default searches a wide grid for the best
        constant, one signal at a time.
        """
        prepared = jax.vmap(self._prepare)(y, covariate)
        count = len(self.signals)

        def total(theta: Array) -> Scalar:
            signal = theta if count > 1 else theta[0]
            terms = jax.vmap(self._log_density, (0, None))(prepared, signal)
            value = jnp.where(observed, terms, 0.0).sum()
            return jnp.where(jnp.isfinite(value), value, -jnp.inf)

        def improve(theta: Array, turn: Array) -> tuple[Array, None]:
            trials = theta[None] + _STEPS[:, None] * jax.nn.one_hot(turn % count, count)[None]
            return trials[jnp.argmax(jax.lax.map(total, trials))], None

        theta, _ = jax.lax.scan(improve, jnp.zeros(count), jnp.arange(6 * count))
        return jnp.broadcast_to(
            theta if count > 1 else theta[0], y.shape[:1] + (count,) * (count > 1)
        )

    def _start(self, y: Float[np.ndarray, "observed *column"]) -> dict[str, float]:
        """Starting values, by field, where the data suggest better than the declared ones."""
        return {}


_SIZES = 4.0 ** np.arange(-4, 16)
_STEPS = np.concatenate([[0.0], _SIZES, -_SIZES])


class Prepared(Family):
    """A family that defines `_prepare` and `_log_density`, and gets `log_prob` from them."""

    def __check_init__(self) -> None:
        # Likelihoods never call such a family's log_prob, so a new one would be ignored.
        if type(self).log_prob is not Prepared.log_prob:
            raise TypeError(
                f"{type(self).__name__} replaces the log_prob of a built-in family. Subclass "
                "jaxnais.Family instead; your log_prob may call a built-in family's."
            )

    def log_prob(self, y: Array, theta: Array, *covariate: Any, **named: Any) -> Array:
        """log p(y | theta), with all its constants."""
        (given,) = (*covariate, *named.values()) or (1.0,)
        prepared = self._prepare(jnp.asarray(y, float), jnp.asarray(given, float))
        return self._log_density(prepared, jnp.asarray(theta, float))


def observed_mean(values: Float[Array, " time"], observed: Bool[Array, " time"]) -> Scalar:
    return jnp.where(observed, values, 0.0).sum() / jnp.maximum(observed.sum(), 1)
