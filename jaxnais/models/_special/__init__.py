"""Special functions that JAX lacks, or has without the accuracy or the derivatives needed here."""

from .bessel import Order, log_scaled_bessel
from .beta import beta_tails, gamma_tails
from .counts import LogitTerms, PoissonTerms, binomial_draw, poisson_draw
from .elementary import LOG_2PI, capped, safe_exp, safe_expm1, stirling
from .student import t_cdf, t_log_peak, t_pair, t_quantile, unit_t_cdf, unit_t_draw, unit_t_log_peak
from .tails import both_tails

__all__ = [
    "LOG_2PI",
    "LogitTerms",
    "Order",
    "PoissonTerms",
    "beta_tails",
    "binomial_draw",
    "both_tails",
    "capped",
    "gamma_tails",
    "log_scaled_bessel",
    "poisson_draw",
    "safe_exp",
    "safe_expm1",
    "stirling",
    "t_cdf",
    "t_log_peak",
    "t_pair",
    "t_quantile",
    "unit_t_cdf",
    "unit_t_draw",
    "unit_t_log_peak",
]
