"""Compiling the package's own entry points: tuned options, and the cache on disk."""

import functools
import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
from jax.extend.core import Primitive
from jax.interpreters import mlir

# These programs are hundreds of small kernels. Library sums, tree-shaped sums and splitting one
# kernel over threads all cost more than they save, and the older emitters compile twice as fast.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_prefer_vector_width": 512,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
}


@functools.cache
def _options() -> dict[str, Any]:
    """The tuning options that this release of XLA knows."""
    if jax.default_backend() != "cpu":
        return {}
    options = dict(_CPU_OPTIONS)
    probe = jax.jit(lambda: ()).lower()
    while options:
        try:
            probe.compile(options)
            break
        except jax.errors.JaxRuntimeError as error:
            known = {name: value for name, value in options.items() if name not in str(error)}
            options = known if len(known) < len(options) else {}
    return options


# An operation that costs nothing, and returns a tracer exactly if an outer `jit` is tracing.
_probe_p = Primitive("jaxnais_probe")
_probe_p.def_impl(lambda: False)
_probe_p.def_abstract_eval(lambda: jax.core.ShapedArray((), bool))
mlir.register_lowering(_probe_p, mlir.lower_fun(lambda: False, multiple_results=False))


def _transformed(arrays: list) -> bool:
    """Whether the call is inside a JAX transformation, where it may not choose compiler options."""
    return any(isinstance(x, jax.core.Tracer) for x in (*arrays, _probe_p.bind()))


def compiled(function: Callable) -> Callable:
    """Like `jax.jit`, with every argument that is not an array static."""

    def run(arrays: Any, rest: tuple) -> Any:
        leaves, structure = rest
        args, kwargs = structure.unflatten(
            a if b is None else b for a, b in zip(arrays, leaves, strict=True)
        )
        return function(*args, **kwargs)

    run.__name__ = function.__name__
    nested = jax.jit(run, static_argnums=1)
    tuned = functools.cache(lambda: jax.jit(run, static_argnums=1, compiler_options=_options()))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = [x if eqx.is_array(x) else None for x in leaves]
        rest = tuple(None if eqx.is_array(x) else x for x in leaves)
        # Searching the objects that tracing makes for cycles would take a fifth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return (nested if _transformed(arrays) else tuned())(arrays, (rest, structure))
        finally:
            if collecting:
                gc.enable()

    return call


def enable_cache(directory: str | os.PathLike | None = None) -> Path:
    """Keep compiled code on disk, so that later processes start faster. Returns the folder.

    The default is `jaxnais` in the user's cache folder. Call it before the first computation. JAX
    runs what it finds in the folder, so it must not be one that others can write to.
    """
    if directory is None:
        usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
        directory = Path(base) / "jaxnais"
    folder = Path(directory).expanduser()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    from jax.experimental.compilation_cache import compilation_cache

    compilation_cache.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    return folder
