"""Non-Gaussian state space models in JAX."""

from . import datasets, plots  # noqa: F401 (plots registers each result's figure)
from ._compile import enable_cache
from ._config import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    JaxnaisWarning,
    WeightWarning,
)
from .batch import Fits, fit_many
from .diagnostics import tail_tests
from .importance._loglik import loglik
from .models._model import Model
from .models._parameters import Parameter, parameter
from .models._presets import stochastic_copula, stochastic_duration, stochastic_volatility
from .models._simulate import simulate
from .models.components import (
    AR1,
    ARMA,
    Component,
    Constant,
    Correlated,
    Custom,
    Cycle,
    Factor,
    HeavyTailed,
    Level,
    LongMemory,
    Matrices,
    Nonlinear,
    PerSeries,
    Regression,
    Seasonal,
    Trend,
    WhiteNoise,
)
from .models.families import (
    Binomial,
    Exponential,
    Family,
    Gamma,
    Gaussian,
    GaussianCopula,
    GaussianLeverage,
    GaussianMeanVariance,
    GaussianVolatility,
    NegativeBinomial,
    Poisson,
    Skellam,
    SkellamIntensities,
    StudentT,
    StudentTCopula,
    StudentTLeverage,
    StudentTVolatility,
    Weibull,
)
from .results._copula_values import copula_values
from .results._fit import Fit
from .results._fitting import fit
from .storage import load

__all__ = [
    "AR1",
    "ARMA",
    "Binomial",
    "BoundaryWarning",
    "Component",
    "Constant",
    "ConvergenceWarning",
    "Correlated",
    "Custom",
    "Cycle",
    "DataWarning",
    "Exponential",
    "Factor",
    "Family",
    "Fit",
    "Fits",
    "Gamma",
    "Gaussian",
    "GaussianCopula",
    "GaussianLeverage",
    "GaussianMeanVariance",
    "GaussianVolatility",
    "HeavyTailed",
    "JaxnaisWarning",
    "Level",
    "LongMemory",
    "Matrices",
    "Model",
    "NegativeBinomial",
    "Nonlinear",
    "Parameter",
    "PerSeries",
    "Poisson",
    "Regression",
    "Seasonal",
    "Skellam",
    "SkellamIntensities",
    "StudentT",
    "StudentTCopula",
    "StudentTLeverage",
    "StudentTVolatility",
    "Trend",
    "Weibull",
    "WeightWarning",
    "WhiteNoise",
    "copula_values",
    "datasets",
    "enable_cache",
    "fit",
    "fit_many",
    "load",
    "loglik",
    "parameter",
    "simulate",
    "stochastic_copula",
    "stochastic_duration",
    "stochastic_volatility",
    "tail_tests",
]
