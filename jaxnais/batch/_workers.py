"""Running jobs through joblib, and carrying on when a worker dies."""

import contextlib
import functools
import os
import uuid
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

import jax

from ..fitting import Job, Plan
from ..runtime import choose_store, silence_notice, usable_store
from ._jobs import Outcome, run
from ._parcel import Parcel

_THIS_PROCESS = uuid.uuid4().hex
_INHERITED = (
    "jax_enable_x64",
    "jax_compilation_cache_dir",
    "jax_persistent_cache_min_compile_time_secs",
)
_STORE = "store"
_KILLED = "Its worker process died each time that it was fitted, perhaps for lack of memory."


@functools.lru_cache(maxsize=1)
def _set_up(settings: tuple[tuple[str, Any], ...]) -> None:
    """Make a worker use one core at a time, unless it has used JAX already.

    XLA would start a thread for each core in every worker, and hand tiny kernels among them.
    """
    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # Each worker would otherwise claim most of the memory of the same accelerator.
    jax.config.update("jax_platforms", "cpu")
    silence_notice()
    for name, value in settings:
        if name == _STORE:
            choose_store(value)
        else:
            jax.config.update(name, value)


def _work(
    place: int, caller: str, settings: tuple, model: Parcel, plan: Parcel, *rest: Any
) -> tuple[int, Outcome]:
    if caller != _THIS_PROCESS:
        _set_up(settings)
    return place, run(Job(model.open(), *rest), plan.open())


def _is_dask(backend: Any) -> bool:
    return type(backend).__name__ == "DaskDistributedBackend"


@contextlib.contextmanager
def _reporting_lost_tasks(backend: Any) -> Iterator[None]:
    """Dask retries a task whose worker died, but when it gives up, joblib waits for ever."""
    method = "submit" if "submit" in vars(type(backend)) else "apply_async"
    submit = getattr(backend, method)

    def watched(batch: Any, callback: Any = None) -> Any:
        def check(future: Any) -> None:
            if (error := future.exception()) is not None:
                reason = _KILLED if type(error).__name__ == "KilledWorker" else repr(error)
                callback([(arguments[0], reason) for _, arguments, _ in batch.items])

        future = submit(batch, callback)
        future.add_done_callback(check)
        return future

    setattr(backend, method, watched)
    try:
        yield
    finally:
        delattr(backend, method)


def in_workers(
    jobs: Mapping[Hashable, Job], plan: Plan, n_jobs: int | None
) -> Iterator[tuple[Hashable, Outcome]]:
    """Each job's outcome, as it finishes."""
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    dask = _is_dask(backend)
    n_jobs = n_jobs or configured or -1
    workers = backend.effective_n_jobs(n_jobs)
    # With one, joblib would run the job here, where a crash would take the caller with it.
    if workers > 1:
        n_jobs = workers = max(2, min(workers, len(jobs)))
    names, shared = list(jobs), Parcel(plan, "plan")
    # A cluster's machines have their own folders.
    settings = tuple(
        (name, getattr(jax.config, name)) for name in _INHERITED[: 1 if dask else None]
    )
    store = usable_store()
    settings += ((_STORE, "off" if store is None else None if dask else str(store.parent)),)

    def task(place: int) -> Any:
        model, observations, start, _ = jobs[names[place]]
        arguments = (Parcel(model, "model"), shared, observations._replace(index=None), start)
        return joblib.delayed(_work)(place, _THIS_PROCESS, settings, *arguments)

    groups, suspects = deque([list(range(len(names)))]), set()
    with _reporting_lost_tasks(backend) if dask else contextlib.nullcontext():
        while groups:
            left = dict.fromkeys(group := groups.popleft())
            parallel = joblib.Parallel(
                n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            try:
                for place, outcome in parallel(map(task, group)):
                    del left[place]
                    yield names[place], outcome
            except BrokenExecutor:
                places = list(left)
                if len(places) == 1 and places[0] in suspects:
                    yield names[places[0]], _KILLED
                    continue
                # Jobs start in order, so the first unfinished ones were running. Each now runs
                # alone, to tell the one that killed its worker from those that died beside it.
                running, waiting = places[:workers], places[workers:]
                suspects.update(running)
                groups.extend([place] for place in running)
                groups.extend([waiting] * bool(waiting))
