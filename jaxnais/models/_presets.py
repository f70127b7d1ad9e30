"""Ready-made models."""

import numbers
from typing import Any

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
    components: int = 1, errors: str = "normal", leverage: bool = False, mean: Any = None
) -> Model:
    """Returns whose log variance is a constant plus AR(1) components.

    `leverage` adds `rho`, the correlation between a return's shock and the shock that next moves
    the log variance. `mean=None` estimates the mean return.
    """
    families: tuple[Any, Any] = (
        (GaussianLeverage, StudentTLeverage)
        if leverage
        else (GaussianVolatility, StudentTVolatility)
    )
    return with_ar1s(families[_heavy(errors)](mean=mean), components)


def stochastic_duration(components: int = 1) -> Model:
    """Weibull durations whose log scale is a constant plus AR(1) components."""
    return with_ar1s(Weibull(), components)


def stochastic_copula(components: int = 1, errors: str = "t", link: str = "tanh") -> Model:
    """A t or normal copula whose correlation is `link` of a constant plus AR(1) components."""
    return with_ar1s(
        StudentTCopula(link=link) if _heavy(errors) else GaussianCopula(link=link), components
    )
