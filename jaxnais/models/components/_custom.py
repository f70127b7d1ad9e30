"""A component given by its matrices."""

from typing import Any

from ._base import Component
from ._matrices import Matrices


class Custom(Component):
    """Known system matrices: d, Z, c, T, R, Q, a1, P1, diffuse and varying, as in `Matrices`.

    To estimate something in them, subclass `Component` instead.
    """

    system: Matrices

    def __init__(self, *, name: str | None = None, **matrices: Any) -> None:
        self.name = name
        self.system = Matrices(**matrices)

    def matrices(self, X: Any) -> Matrices:
        return self.system
