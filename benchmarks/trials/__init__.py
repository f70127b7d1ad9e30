"""Seeded random fits, each judged against something independent.

A trial takes a generator and options for `fit`. It returns the fit, and what is wrong with it.
"""

import warnings
from typing import NamedTuple

import numpy as np

import jaxnais as jn

from . import invariance, regressions, state_space

TRIALS = state_space.TRIALS | regressions.TRIALS | invariance.TRIALS


class Outcome(NamedTuple):
    fit: jn.Fit
    faults: list[str]

    @property
    def verdict(self):
        """A flag excuses only the numbers that it is about, which the trials leave unchecked."""
        return "silently wrong" if self.faults else "flagged" if self.fit.flags else "right"


def kind_of(seed):
    return list(TRIALS)[seed % len(TRIALS)]


def seeds_of(kind, count):
    """The first seeds that draw this kind of trial."""
    return [list(TRIALS).index(kind) + len(TRIALS) * i for i in range(count)]


def run(seed, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jn.JaxnaisWarning)
        return Outcome(*TRIALS[kind_of(seed)](np.random.default_rng(seed), **options))
