"""Non-Gaussian state space models in JAX."""

from . import datasets
from ._config import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    JaxnaisWarning,
    WeightWarning,
)
from .diagnostics import tail_tests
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
    GaussianMeanVariance,
    GaussianVolatility,
    GaussianLeverage,
    StudentTLeverage,
    NegativeBinomial,
    Poisson,
    Skellam,
    SkellamIntensities,
    StudentT,
    StudentTCopula,
    StudentTVolatility,
    Weibull,
)
