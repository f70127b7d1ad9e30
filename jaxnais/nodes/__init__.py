"""A deterministic filter on evenly spaced nodes: exact for one state, and close for more."""

from ._chain import Period, obstacle
from ._ladder import RUNGS, SCORE_TOLERANCE, Rung, rungs_for, settle_loglik
from ._loglik import grid_doubt, grid_loglik, on_rung, require_grid, rung_of, why_no_grid
from ._step import Belief
from ._sweep import Course, chunks, joined, take

__all__ = [
    "Belief",
    "Course",
    "Period",
    "RUNGS",
    "Rung",
    "SCORE_TOLERANCE",
    "chunks",
    "grid_doubt",
    "grid_loglik",
    "joined",
    "obstacle",
    "on_rung",
    "require_grid",
    "rung_of",
    "rungs_for",
    "settle_loglik",
    "take",
    "why_no_grid",
]
