"""Maximum likelihood: starts, the search, standard errors, the estimates and their summary."""

from ._coordinates import Coordinates, fill, flatten
from ._estimates import Estimates, data_of, is_robust, key_of, optimum_of, options_of
from ._maximise import maximise
from ._objective import Inputs, Objective, Slope, Window, slope_at
from ._parameter_draws import draw_parameters
from ._refit import Refit, Refitter
from ._screening import screen
from ._summary import Summary, describe
from ._verdict import Optimum, flags_of
from .search import Settings

__all__ = [
    "Coordinates",
    "Estimates",
    "Inputs",
    "Objective",
    "Optimum",
    "Refit",
    "Refitter",
    "Settings",
    "Slope",
    "Summary",
    "Window",
    "data_of",
    "describe",
    "draw_parameters",
    "fill",
    "flags_of",
    "flatten",
    "is_robust",
    "key_of",
    "maximise",
    "optimum_of",
    "options_of",
    "screen",
    "slope_at",
]
