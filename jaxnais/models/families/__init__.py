"""Families: the density of an observation given its signal."""

from ._base import SUPPORTS, Family
from ._copulas import GaussianCopula, StudentTCopula
from ._counts import Binomial, NegativeBinomial, Poisson
from ._durations import Exponential, Gamma, Weibull
from ._leverage import GaussianLeverage, StudentTLeverage
from ._location import Gaussian, GaussianMeanVariance, StudentT
from ._skellam import Skellam, SkellamIntensities
from ._volatility import GaussianVolatility, StudentTVolatility

__all__ = [
    "Binomial",
    "Exponential",
    "Family",
    "Gamma",
    "Gaussian",
    "GaussianCopula",
    "GaussianLeverage",
    "GaussianMeanVariance",
    "GaussianVolatility",
    "NegativeBinomial",
    "Poisson",
    "SUPPORTS",
    "Skellam",
    "SkellamIntensities",
    "StudentT",
    "StudentTCopula",
    "StudentTLeverage",
    "StudentTVolatility",
    "Weibull",
]
