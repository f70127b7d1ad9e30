"""A fitted model, and what can be done with it."""

from ._estimates import Estimates


class Fit(Estimates):
    """The result of `fit`."""
