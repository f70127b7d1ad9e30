"""The likelihood by simulation: random numbers, samplers, averages of weights, and `loglik`."""

from ._loglik import NO_APPROXIMATION, evaluate, loglik
from ._normals import Normals
from ._options import METHODS, Options, check_window, make_options
from ._pipeline import Estimate, Tuning, estimate, fit_sites, normals_for, problem_for, sampler
from ._trust import monte_carlo_error, roughness_doubt, weight_doubt
from ._unbiased import effective_size, normals, reweigh, systematic, term_at, twisted_filter
from ._variance import memory
from ._windows import BLOCK, choose_window

__all__ = [
    "BLOCK",
    "Estimate",
    "METHODS",
    "NO_APPROXIMATION",
    "Normals",
    "Options",
    "Tuning",
    "check_window",
    "choose_window",
    "effective_size",
    "estimate",
    "evaluate",
    "fit_sites",
    "loglik",
    "make_options",
    "memory",
    "monte_carlo_error",
    "normals",
    "normals_for",
    "problem_for",
    "reweigh",
    "roughness_doubt",
    "sampler",
    "systematic",
    "term_at",
    "twisted_filter",
    "weight_doubt",
]
