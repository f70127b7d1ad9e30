"""The decorator that compiles the package's own entry points."""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Generic, TypeVar

import jax
from jax._src import config, util
from jax.extend.core import Primitive
from jax.interpreters import mlir
from jax.stages import Compiled, Lowered

from ._build import build, code_digest, compiler_options
from ._call import Call, Form, state_number
from ._describe import constants_in_text, trace_context
from ._garbage import no_collection
from ._notice import waiting
from ._reach import Reach

_R = TypeVar("_R")

# An operation that costs nothing, and returns a tracer exactly if an outer `jit` is tracing.
_probe_p = Primitive("jaxnais_probe")
_probe_p.def_impl(lambda: False)
_probe_p.def_abstract_eval(lambda: jax.core.ShapedArray((), bool))
mlir.register_lowering(_probe_p, mlir.lower_fun(lambda: False, multiple_results=False))


def _debugging() -> bool:
    return jax.debug_nans.value or jax.debug_infs.value or config.disable_jit.value


class Program(Generic[_R]):
    """A function with an executable for each form of its arguments. `compiled` makes one."""

    def __init__(self, function: Callable[..., _R]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._name = function, function.__name__
        self._forms: dict[Hashable, Form] = {}
        self._executables: dict[Hashable, Future[Compiled]] = {}
        # `jax.clear_caches` then frees these executables too.
        getattr(util, "register_cache", lambda *_: None)(self, self._name)

    def __call__(self, *args: object, **kwargs: object) -> _R:
        """Run the function, loading or compiling its program first if need be."""
        call, form, state = self._inspect(args, kwargs)
        traced = call.traced or isinstance(_probe_p.bind(), jax.core.Tracer)
        if traced or call.placed or _debugging():
            # Inside a transformation, a call may not choose compiler options.
            with no_collection(), form.tracing(state):
                return (self._nested if traced else self._tuned)(call.arrays, form)
        key = form, state, call.shapes, trace_context()
        future = self._executables.get(key)
        while future is None or not future.done() or future.cancelled():
            with waiting():
                future = self._obtain(key, call, form, state)
        return future.result()(*call.arrays)

    def prepare(self, *args: object, **kwargs: object) -> None:
        """Start loading or compiling, in a thread, the program for arguments like these.

        An array may be a `jax.ShapeDtypeStruct`. Any error is left for the call itself to raise.
        """
        call, form, state = self._inspect(args, kwargs)
        context = trace_context()
        key = form, state, call.shapes, context
        if call.traced or call.placed or _debugging() or key in self._executables:
            return
        lower = functools.partial(self._lower, call, form, state)
        if form.foreign:
            # Users' code runs now, before anything that it reads can change.
            try:
                lower = functools.partial(lambda lowered: lowered, lower())
            except Exception:
                return
        mine: Future[Compiled] = Future()

        def work() -> None:
            with contextlib.suppress(Exception), self._promise(key, mine):
                # A thread does not inherit settings that were made in a `with` block.
                if trace_context() == context:
                    mine.set_result(self._build(lower, call, form))

        if self._executables.setdefault(key, mine) is mine:
            with contextlib.suppress(RuntimeError):
                return threading.Thread(target=work, name=f"jaxnais {self._name}").start()
            with self._promise(key, mine):
                pass

    def digest(self, *args: object, **kwargs: object) -> str:
        """A digest of what the function computes for arguments like these. It compiles nothing."""
        return code_digest(self._lower(*self._inspect(args, kwargs)))

    def cache_clear(self) -> None:
        """Forget the executables that this process holds."""
        self._executables, self._forms = {}, {}

    def _inspect(self, args: tuple, kwargs: dict) -> tuple[Call, Form, Hashable]:
        call = Call(args, kwargs)
        form = self._forms.get(call.static)
        if form is None:
            form = self._forms.setdefault(call.static, Form(call))
        if not form.foreign:
            return call, form, None
        reach = Reach(form.foreign)
        call.traced |= reach.traced
        return call, form, state_number(reach.state)

    def _traceable(self) -> Callable[[Sequence[jax.Array], Form], _R]:
        def run(arrays: Sequence[jax.Array], form: Form) -> _R:
            args, kwargs = form.arguments(arrays)
            return self._function(*args, **kwargs)

        run.__name__ = self._name
        return run

    @functools.cached_property
    def _nested(self) -> Callable[[Sequence[jax.Array], Form], _R]:
        return jax.jit(self._traceable(), static_argnums=1)

    @functools.cached_property
    def _tuned(self) -> Callable[[Sequence[jax.Array], Form], _R]:
        return jax.jit(self._traceable(), static_argnums=1, compiler_options=compiler_options())

    def _lower(self, call: Call, form: Form, state: Hashable) -> Lowered:
        run = self._traceable()
        flat = functools.wraps(run, ("__name__",))(lambda *arrays: run(arrays, form))
        del flat.__wrapped__
        shapes = [jax.ShapeDtypeStruct(*x[:2], weak_type=x[2]) for x in call.shapes]
        # With every argument kept, a program's text says which ones it reads.
        with no_collection(), form.tracing(state), constants_in_text():
            return jax.jit(flat, keep_unused=True).lower(*shapes)

    def _build(self, lower: Callable[[], Lowered], call: Call, form: Form) -> Compiled:
        return build(self._name, lower, len(call.shapes), form.words(self._function, call))

    @contextlib.contextmanager
    def _promise(self, key: Hashable, future: Future[Compiled]) -> Iterator[None]:
        """Unless the block fulfils the future, withdraw it, so that those who wait try again."""
        try:
            yield
        finally:
            if not future.done():
                self._executables.pop(key, None)
                future.cancel()

    def _obtain(self, key: Hashable, call: Call, form: Form, state: Hashable) -> Future[Compiled]:
        mine: Future[Compiled] = Future()
        future = self._executables.setdefault(key, mine)
        if future is mine:
            with self._promise(key, mine):
                mine.set_result(self._build(lambda: self._lower(call, form, state), call, form))
        with contextlib.suppress(CancelledError):
            future.result()
        return future


def compiled(function: Callable[..., _R]) -> Program[_R]:
    """Like `jax.jit`, with every argument that is not an array static.

    The programs are tuned, kept on disk, and traced again when anything changes that users' classes
    and functions among the arguments can read.
    """
    return Program(function)
