"""Families: the density of an observation given its signal."""

from ._base import ExponentialForm, Family, Scalar, extra, lacks
from ._copulas import GaussianCopula, StudentTCopula
from ._counts import Binomial, NegativeBinomial, Poisson
from ._durations import Exponential, Gamma, Weibull
from ._leverage import GaussianLeverage, StudentTLeverage
from ._location import Gaussian, GaussianMeanVariance, StudentT
from ._offers import declares, defines, is_discrete, offers, supplied
from ._skellam import Skellam, SkellamIntensities
from ._supports import SUPPORTS
from ._volatility import GaussianVolatility, StudentTVolatility

__all__ = [
    "Binomial",
    "Exponential",
    "ExponentialForm",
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
    "Scalar",
    "Skellam",
    "SkellamIntensities",
    "StudentT",
    "StudentTCopula",
    "StudentTLeverage",
    "StudentTVolatility",
    "Weibull",
    "declares",
    "defines",
    "extra",
    "is_discrete",
    "lacks",
    "offers",
    "supplied",
]
