"""`Fit.smooth`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..inference._sampler import Sampler, smoothing_options
from ..inference._smoothing import each_period, marginals, of_path
from ..inference._targets import Target, find
from ..models._data import column_slices
from ..models._model import Model
from ._calendar import index_of
from ._distribution import Distribution, check_draws, doubts, seed_of
from ._estimates import Estimates
from ._flags import Flag, announce


def aim(fit: Estimates, model: Model, component: Any) -> tuple[Sampler, Target]:
    """The NAIS sampler of a model on a fit's data, and the named part of its state."""
    options, shocks = smoothing_options(fit._options), component == "disturbance"
    sampler = Sampler(model, fit._observations, options, shocks=shocks)
    return sampler, find(sampler, component)


def _partial_rows(fit: Estimates) -> list[Flag]:
    gaps = [np.isnan(fit._observations.y[:, columns]) for columns in column_slices(fit.model)]
    message = (
        "Some observations have only part of their values. The model takes them as wholly missing, "
        "so they are filled in without regard to the part that is known."
    )
    return [Flag("data", message)] * any((gap.any(1) & ~gap.all(1)).any() for gap in gaps)


def smooth_fit(
    fit: Estimates,
    component: str | None,
    function: Callable | None,
    pointwise: bool,
    draws: int | None,
    key: Any,
) -> Distribution:
    import pandas as pd

    draws, seed, index = check_draws(draws), seed_of(key), index_of(fit._observations)
    if pointwise and function is None:
        raise ValueError("pointwise=True says how to apply function=, which was not given.")
    sampler, target = aim(fit, fit.model, component)
    title = f"Smoothed {'function of the ' * (function is not None)}{component or 'signal'}"
    if function is None or pointwise:
        target = target if function is None else each_period(target, function)
        law, what = marginals(sampler, target, draws, seed), "the worst period"
    else:
        law, what = of_path(sampler, target, function, draws, seed), "a function of the whole path"
        rows = sum(len(piece[0]) for piece in law.pieces())
        index = index if rows == len(index) else pd.RangeIndex(rows)
    flags = doubts(law.effective, law.draws, what, sampler.converged)
    flags += _partial_rows(fit) if component == "y" else []
    announce(flags)
    return Distribution(title, law, index, flags)
