"""Ready-made models."""

import numbers
from collections.abc import Callable

from jaxtyping import ArrayLike

from ._model import Model
from .components import AR1, Constant, Sum
from .families import (
    Family,
    GaussianCopula,
    GaussianLeverage,
    GaussianVolatility,
    StudentTCopula,
    StudentTLeverage,
    StudentTVolatility,
    Weibull,
)


def with_ar1s(family: Family, components: int) -> Model:
    if (
        isinstance(components, bool)
        or not isinstance(components, numbers.Integral)
        or components < 1
    ):
        raise ValueError(f"components must be a whole number, 1 or more, not {components!r}.")
    return Model(family, Sum((Constant(), *(AR1() for _ in range(components)))))


def _heavy(errors: str) -> bool:
    if errors not in ("normal", "t"):
        raise ValueError(f"errors must be 'normal' or 't', not {errors!r}.")
    return errors == "t"


def stochastic_volatility(
    components: int = 1,
    errors: str = "normal",
    leverage: bool = False,
    mean: ArrayLike | None = None,
) -> Model:
    """Returns whose log variance is a constant plus AR(1) components.

    Args:
        components: The number of AR(1) components.
        errors: "normal", or "t" for Student t errors with `nu` degrees of freedom.
        leverage: Add `rho`, the correlation between a return's shock and the shock that next moves
            the log variance.
        mean: The mean return, or None to estimate it.

    Returns:
        A `Model` whose other parameters are all free.

    Examples:
        >>> import jaxnais as jn
        >>> jn.stochastic_volatility(errors="t", mean=0.0)
        Model(StudentTVolatility(mean=0), Constant() + AR1())
          nu         free
          mean       held at 0
          constant   free
          ar1.phi    free
          ar1.sigma  free
    """
    families: tuple[Callable[..., Family], ...] = (
        (GaussianLeverage, StudentTLeverage)
        if leverage
        else (GaussianVolatility, StudentTVolatility)
    )
    return with_ar1s(families[_heavy(errors)](mean=mean), components)


def stochastic_duration(components: int = 1) -> Model:
    """Weibull durations whose log scale is a constant plus AR(1) components.

    Args:
        components: The number of AR(1) components.

    Returns:
        A `Model` whose parameters are all free.

    Examples:
        >>> import jaxnais as jn
        >>> list(jn.stochastic_duration().params)
        ['shape', 'constant', 'ar1.phi', 'ar1.sigma']
    """
    return with_ar1s(Weibull(), components)


def stochastic_copula(components: int = 1, errors: str = "t", link: str = "tanh") -> Model:
    """A t or normal copula whose correlation is `link` of a constant plus AR(1) components.

    Args:
        components: The number of AR(1) components.
        errors: "t" or "normal".
        link: "tanh", or "logistic" for a correlation that stays above 0.

    Returns:
        A `Model` for two columns between 0 and 1, such as `copula_values` gives.

    Examples:
        >>> import jaxnais as jn
        >>> list(jn.stochastic_copula().params)
        ['nu', 'constant', 'ar1.phi', 'ar1.sigma']
    """
    return with_ar1s(
        StudentTCopula(link=link) if _heavy(errors) else GaussianCopula(link=link), components
    )
