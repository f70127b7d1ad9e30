"""Sending a model to another process, with any classes that exist only in a notebook or script."""

import dataclasses
import functools
import io
import pickle
from typing import Any

import equinox as eqx


def _dumps(value: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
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


# JAX keeps every class that it has seen, and compiles again for each new optimiser.
_loads = functools.lru_cache(maxsize=8)(pickle.loads)


class Parcel:
    """A value that is pickled only if it leaves this process, and unpickled only when opened."""

    def __init__(self, value: Any, pickled: bytes | None = None) -> None:
        self._value, self._pickled = value, pickled

    def __reduce__(self) -> tuple:
        self._pickled = self._pickled or _dumps(self._value)
        return Parcel, (None, self._pickled)

    def open(self) -> Any:
        return _loads(self._pickled) if self._value is None else self._value
