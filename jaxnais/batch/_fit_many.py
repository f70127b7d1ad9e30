"""The public `fit_many`."""

import contextlib
import os
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

from ..labels import WARNINGS
from ..models import Model
from ..runtime import JaxnaisWarning, require_x64, whole_number
from ..workers import Progress, check_jobs, shared_plan
from ._device import on_devices
from ._jobs import describe, finish, in_workers
from ._results import Fits
from ._resume import Folder, keep, recall
from ._series import make_jobs, split

_BATCH_SIZE = 32


def _some(names: Sequence[Hashable], total: int) -> str:
    listed = ", ".join(map(str, names[:5])) + ", ..." * (len(names) > 5)
    return f"{len(names)} of {total} series ({listed})"


def _warn(fits: Fits, total: int) -> None:
    """One warning of each kind, however many series it concerns."""
    if failures := fits.failures:
        first, reason = next(iter(failures.items()))
        message = f"{_some(list(failures), total)} could not be fitted; see failures."
        warnings.warn(f"{message} {first}: {reason}", JaxnaisWarning, 3)
    for kind, category in WARNINGS.items():
        found = [(n, flag.message) for n in fits for flag in fits[n].flags if flag.kind == kind]
        if found:
            names = list(dict.fromkeys(name for name, _ in found))
            message = f"{_some(names, total)} got a {kind} flag. {found[0][0]}: {found[0][1]}"
            warnings.warn(message, category, 3)


def fit_many(
    model: Model,
    frame: Any,
    *,
    n_jobs: int | None = None,
    on_device: bool = False,
    batch_size: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    start: Any = None,
    X: Any = None,
    exposure: Any = None,
    trials: Any = None,
    **options: Any,
) -> Fits:
    """Fit one model to each of many series. A series that fails does not stop the rest.

    Args:
        frame: A table with a column for each series, or a mapping from names to series of any
            lengths. Missing values before the first observation and after the last are dropped.
        n_jobs: The number of worker processes; by default joblib's setting, or one for each core.
            With 1, the fits run in this process.
        on_device: Use no workers, but evaluate the likelihoods in batches, shared out over
            `jax.devices()`. This is for accelerators.
        batch_size: With `on_device`, about how many series are fitted at once; 32 by default.
        folder: Keep each finished fit here, and reuse it while its data, model and options hold.
        progress: Show progress; by default, on a terminal only.
        start: As in `fit`; or an earlier `Fits`, or a mapping with a start for each series.
        X: Regressors for all series, or a mapping with those of each.
        exposure: Values for all series, or a table or a mapping with those of each.
        trials: Likewise.
        **options: The other options of `fit`. Every series uses the same `key`.

    Returns:
        A mapping from names to fits, with tables of them all and the reasons for any `failures`.
    """
    require_x64()
    if not isinstance(model, Model):
        raise TypeError(f"The first argument must be a Model, not {type(model).__name__}.")
    check_jobs(n_jobs)
    if n_jobs is not None and on_device:
        raise ValueError("n_jobs counts workers, so it cannot be given with on_device.")
    if batch_size is not None and not on_device:
        raise ValueError("batch_size applies with on_device=True only.")
    size = _BATCH_SIZE if batch_size is None else whole_number("batch_size", batch_size, 1, 10**4)
    # Workers compute on the CPU, whatever this process has.
    if not on_device and options.get("engine", "auto") == "auto":
        options["engine"] = "sequential"
    plan, series = shared_plan(options), split(frame)
    jobs, failures = make_jobs(
        model, series, start, {"X": X, "exposure": exposure, "trials": trials}
    )

    fits, files = {}, {}
    if folder is not None:
        store = Folder(folder, plan, bool(on_device))
        for name, job in jobs.items():
            try:
                files[name] = store.file(job)
            except Exception as error:
                failures[name] = describe(error)
                continue
            if record := recall(files[name]):
                fits[name] = finish(job, plan, record)
    jobs = {name: job for name, job in jobs.items() if name not in fits and name not in failures}

    meter = Progress(len(series), len(series) - len(jobs), progress, "series")
    with contextlib.closing(meter):
        meter.show(len(fits), len(failures))
        outcomes: Any = (
            on_devices(jobs, plan, size) if on_device else in_workers(jobs, plan, n_jobs)
        )
        with contextlib.closing(outcomes):
            for name, outcome in outcomes if jobs else ():
                if isinstance(outcome, str):
                    failures[name] = outcome
                else:
                    if files:
                        keep(files[name], outcome)
                    fits[name] = finish(jobs[name], plan, outcome)
                meter.show(len(fits), len(failures))
    result = Fits(list(series), fits, failures)
    _warn(result, len(series))
    return result
