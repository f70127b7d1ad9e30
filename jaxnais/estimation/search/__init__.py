"""Climbing an objective, and judging where that ends: curvature, boundaries and runaways."""

from ._boundary import survey
from ._climb import Climb, Settings, Summit
from ._curvature import FLAT, Curvature, sketch
from ._descent import Descent
from ._runaway import NoMaximum, Watch
from ._scouting import STEPS, scout

__all__ = [
    "Climb",
    "Curvature",
    "Descent",
    "FLAT",
    "NoMaximum",
    "STEPS",
    "Settings",
    "Summit",
    "Watch",
    "scout",
    "sketch",
    "survey",
]
