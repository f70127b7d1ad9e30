"""A deterministic filter on evenly spaced nodes: exact for one state, and close for more."""

from ._chain import Period, obstacle
from ._ladder import SCORE_TOLERANCE, Rung, rungs_for
from ._step import Belief
from ._sweep import Course, chunks, joined, take

__all__ = [
    "Belief",
    "Course",
    "Period",
    "Rung",
    "SCORE_TOLERANCE",
    "chunks",
    "joined",
    "obstacle",
    "rungs_for",
    "take",
]
