"""Checks on importance weights. They need the log weights only, from any sampler."""

from ._diagnosis import Diagnosis, diagnose_weights
from ._summaries import effective_sample_size, pareto_k, pareto_k_threshold
from ._tail_tests import TailTests, tail_tests

__all__ = [
    "Diagnosis",
    "TailTests",
    "diagnose_weights",
    "effective_sample_size",
    "pareto_k",
    "pareto_k_threshold",
    "tail_tests",
]
