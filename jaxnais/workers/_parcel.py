"""Sending a model to another process, with any classes that exist only in a notebook or script."""

import contextlib
import dataclasses
import io
import pickle
import sys
import threading
import warnings
from typing import Generic, TypeVar

import equinox as eqx

from ..runtime import JaxnaisWarning, Reach

_T = TypeVar("_T")
# cloudpickle's list of the modules to send whole is shared by all threads.
_lock = threading.Lock()


def _pickled(value: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: object) -> object:
            recipe = super().reducer_override(item)
            if recipe is NotImplemented or not isinstance(item, type(eqx.Module)):
                return recipe
            # cloudpickle makes an empty class and then fills it, but Equinox decides how to flatten
            # a class as it is made. Undeclared then, the fields would silently vanish under `jit`.
            make, (metaclass, name, bases, namespace, *more), *rest = recipe
            fields = {
                field.name: eqx.field(static=field.metadata.get("static", False), kw_only=True)
                for field in dataclasses.fields(item)
            }
            namespace = namespace | fields | {"__annotations__": dict.fromkeys(fields, object)}
            return make, (metaclass, name, bases, namespace, *more), *rest

    Pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


def _dumps(value: object) -> bytes:
    """Send the user's own modules as they are now: a worker would import them as they were."""
    import cloudpickle

    with _lock:
        names = Reach([value]).modules - {"__main__"} - cloudpickle.list_registry_pickle_by_value()
        names &= sys.modules.keys()
        try:
            with contextlib.ExitStack() as stack:
                for module in (sys.modules[name] for name in names):
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
                return _pickled(value)
        except (pickle.PicklingError, TypeError, ValueError) as error:
            pickled = _pickled(value)
            message = (
                f"The workers import {', '.join(sorted(names))} afresh ({error}), and miss any "
                "change made there since it was imported. If there is one, pass n_jobs=1."
            )
            warnings.warn(message, JaxnaisWarning, 2)
            return pickled


# The same functions must come out each time, or each series would be traced anew. Only the last
# value of each kind is sound, since unpickling a class overwrites its earlier methods.
_opened: dict[str, tuple[bytes, object]] = {}


class Parcel(Generic[_T]):
    """A value that is pickled only if it leaves this process, and unpickled only when opened."""

    def __init__(self, value: _T | None, kind: str, pickled: bytes = b"") -> None:
        self._value, self._kind, self._pickled = value, kind, pickled

    def __reduce__(self) -> tuple:
        self._pickled = self._pickled or _dumps(self._value)
        return Parcel, (None, self._kind, self._pickled)

    def open(self) -> _T:
        """The value."""
        if self._value is not None:
            return self._value
        last = _opened.get(self._kind)
        if last is None or last[0] != self._pickled:
            last = _opened[self._kind] = self._pickled, pickle.loads(self._pickled)
        return last[1]  # type: ignore[return-value]
