"""A deterministic filter on evenly spaced nodes: exact for one state, and close for more."""

from ._chain import Chain, Period, obstacle
from ._kernel import Spread, log_sum
from ._ladder import RUNGS, SCORE_TOLERANCE, Rung, rungs_for, settle_loglik
from ._loglik import grid_doubt, grid_loglik, on_rung, require_grid, rung_of, why_no_grid
from ._placing import find_range
from ._run import Item
from ._step import UNLIMITED, Belief, predict
from ._sweep import Course, chunks, joined, side_by_side, take

__all__ = [
    "Belief",
    "Chain",
    "Course",
    "Item",
    "Period",
    "RUNGS",
    "Rung",
    "SCORE_TOLERANCE",
    "Spread",
    "UNLIMITED",
    "chunks",
    "find_range",
    "grid_doubt",
    "grid_loglik",
    "joined",
    "log_sum",
    "obstacle",
    "on_rung",
    "predict",
    "require_grid",
    "rung_of",
    "rungs_for",
    "settle_loglik",
    "side_by_side",
    "take",
    "why_no_grid",
]
