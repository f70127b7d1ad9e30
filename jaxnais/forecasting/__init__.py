"""Periods not yet seen: forecasts from a fit, and simulation from a model."""

from ._forecast import Forecast, fit_of, forecast_fit
from ._future import require_inputs
from ._simulate import simulate

__all__ = ["Forecast", "fit_of", "forecast_fit", "require_inputs", "simulate"]
