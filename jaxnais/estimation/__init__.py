"""Maximum likelihood: starts, the search, standard errors, the estimates and their summary."""

from ._coordinates import Vector, fill, flatten
from ._estimates import Estimates, data_of, optimum_of, options_of
from ._maximise import Optimum, Settings, maximise
from ._objective import Objective, Point, loglik_at
from ._parameter_draws import draw_parameters
from ._screening import screen
from ._summary import describe
from ._verdict import flags_of

__all__ = [
    "Estimates",
    "Objective",
    "Optimum",
    "Point",
    "Settings",
    "Vector",
    "data_of",
    "describe",
    "draw_parameters",
    "fill",
    "flags_of",
    "flatten",
    "loglik_at",
    "maximise",
    "optimum_of",
    "options_of",
    "screen",
]
