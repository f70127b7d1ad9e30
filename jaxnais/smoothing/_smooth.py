"""`Fit.smooth`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimation import Estimates, data_of, options_of
from ..labels import Distribution, Flag, announce, check_draws, doubts, index_of
from ..models import Model, column_slices, seed_of
from ._marginals import each_period, marginals, of_path
from ._sampler import Sampler, smoothing_options
from ._targets import Target, find


def aim(fit: Estimates, model: Model, component: Any) -> tuple[Sampler, Target]:
    """The NAIS sampler of a model on a fit's data, and the named part of its state."""
    options, shocks = smoothing_options(options_of(fit)), component == "disturbance"
    sampler = Sampler(model, data_of(fit), options, shocks=shocks)
    return sampler, find(sampler, component)


def _partial_rows(fit: Estimates) -> list[Flag]:
    gaps = [np.isnan(data_of(fit).y[:, columns]) for columns in column_slices(fit.model)]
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

    draws, seed, index = check_draws(draws), seed_of(key), index_of(data_of(fit))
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
