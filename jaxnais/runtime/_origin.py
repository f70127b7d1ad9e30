"""Whose code an object is, and a digest of the package's own."""

import functools
import hashlib
import os
import sys

_PACKAGE = __name__.partition(".")[0]
_ROOT = os.path.dirname(os.path.dirname(__file__))


def package_of(item: object) -> str:
    """The top-level package that defines a class or a function."""
    return str(getattr(item, "__module__", "")).partition(".")[0]


def is_ours(item: object) -> bool:
    """Whether this package defines a class or a function."""
    return package_of(item) == _PACKAGE


@functools.cache
def is_library(package: str) -> bool:
    """Whether a top-level package is installed, as opposed to a script or a project's own code."""
    if package == "__main__":
        return False
    if package in (_PACKAGE, "jax", "jaxlib") or package in sys.stdlib_module_names:
        return True
    module = sys.modules.get(package)
    place = getattr(module, "__file__", None) or str(getattr(module, "__path__", ""))
    return "site-packages" in place or "dist-packages" in place


def read_code() -> str | None:
    """A digest of the package's source as it is on disk; None if that cannot be read."""
    digest, count = hashlib.sha256(), 0
    try:
        for folder, inner, names in os.walk(_ROOT):
            inner[:] = sorted(name for name in inner if name != "__pycache__")
            for name in sorted(name for name in names if name.endswith(".py")):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    digest.update(f"\0{folder[len(_ROOT) :]}/{name}\0".encode() + file.read())
                count += 1
    except OSError:
        return None
    return digest.hexdigest() if count else None


# Two installations can share a version number. Read later, the files might not be those that run.
CODE = read_code()
