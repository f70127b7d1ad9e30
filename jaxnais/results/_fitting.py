"""The public `fit`."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._config import BoundaryWarning, ConvergenceWarning, DataWarning, WeightWarning
from ..importance._options import check_window, make_options, one_of, whole_number
from ..inference._maximise import Optimum, Settings, maximise
from ..inference._screening import screen
from ..models._data import as_key, observe
from ..models._identification import normalise_factors
from ..models._model import Model
from ._estimates import Estimates, Flag
from ._fit import Fit

WARNINGS = {
    "convergence": ConvergenceWarning,
    "boundary": BoundaryWarning,
    "weights": WeightWarning,
    "data": DataWarning,
}


def warn(flags: Iterable[Flag], stacklevel: int = 3) -> None:
    for kind, message in flags:
        warnings.warn(message, WARNINGS[kind], stacklevel)


def flags_of(optimum: Optimum) -> list[Flag]:
    flags = [Flag("boundary", f"{name} {note}.") for name, note in optimum.notes.items()]
    if not optimum.converged:
        message = (
            f"The search stopped after {optimum.steps} steps, short of an optimum, so the estimates "
            "and their errors are unreliable. Try start=, a larger max_steps or a simpler model."
        )
        flags.insert(0, Flag("convergence", message))
    return flags + [Flag("weights", optimum.weight_doubt)] if optimum.weight_doubt else flags


def read_start(model: Model, start: Any) -> dict[str, float]:
    """Values for free parameters. An earlier fit or model may have others, which are ignored."""
    free = [name for name, value in model.params.items() if value is None]
    start = start.model if isinstance(start, Estimates) else start
    if isinstance(start, Model):
        return {n: float(v) for n, v in start.params.items() if n in free and v is not None}
    if start is not None and not hasattr(start, "items"):
        raise ValueError(
            "start must map parameter names to values, or be an earlier fit or a model."
        )
    values = {} if start is None else dict(start.items())
    model._require_names(values)
    if held := [name for name in values if name not in free]:
        raise ValueError(
            f"start names {held[0]!r}, which the model holds. Use model.unset({held[0]!r}) to estimate it."
        )
    return values


def fit(
    model: Model,
    y: Any,
    *,
    start: Any = None,
    method: str = "auto",
    draws: int = 200,
    key: Any = 0,
    nodes: int = 20,
    X: Any = None,
    exposure: Any = None,
    trials: Any = None,
    antithetics: str | None = None,
    weighted: bool = False,
    reuse_draws: bool = True,
    window: float | None = None,
    engine: str = "auto",
    optimizer: Any = None,
    max_steps: int = 1000,
    hessian: str = "differences",
    robust: bool = False,
    progress: bool | None = None,
) -> Fit:
    """Estimate a model's unset parameters by maximum likelihood.

    It takes the options of `loglik`, and these.

    Args:
        start: Starting values by name, or an earlier fit or a model. The rest come from the data.
        optimizer: An Optax optimiser to use in place of L-BFGS.
        max_steps: The most steps that the optimiser may take.
        hessian: "differences" of the automatic gradient, or "autodiff" throughout, which agrees to
            about three digits and compiles a second, larger program.
        robust: Give sandwich standard errors, which hold even if the density is wrong.
        progress: Show progress; by default, on a terminal only.
    """
    options = make_options(method, draws, nodes, antithetics, weighted, reuse_draws, engine)
    if method == "particle":
        raise ValueError(
            "method='particle' is not smooth in the parameters, so it cannot be maximised. Fit with "
            "method='auto', and check the result with loglik(fit.model, y, method='particle')."
        )
    one_of("hessian", hessian, ("differences", "autodiff"))
    if optimizer is not None and not hasattr(optimizer, "update"):
        raise ValueError("optimizer must be an Optax optimiser, such as optax.adam(0.3).")
    model, observations = observe(model, y, X, exposure, trials)
    model, words = normalise_factors(model), np.asarray(as_key(key))
    doubts = [Flag("data", doubt) for doubt in screen(model, observations)]
    warn(doubts)
    settings = Settings(
        read_start(model, start),
        optimizer,
        whole_number("max_steps", max_steps, 0, 10**9),
        hessian,
        bool(robust),
        bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress,
    )
    optimum = maximise(model, observations, words, options, check_window(window, options), settings)
    flags = flags_of(optimum)
    warn(flags)
    return Fit(optimum, observations, options, words, bool(robust), (*doubts, *flags))
