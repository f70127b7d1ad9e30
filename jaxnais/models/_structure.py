"""The arrangement of a model's components, and mistakes that show without any data."""

from collections.abc import Sequence

from ._limits import MAX_SIGNALS
from ._parameters import is_traced
from .components import AR1, Component, Constant, Level, PerSeries, Sum, Trend
from .families import SUPPORTS, Family, supplied


def arrange(state: Sum) -> Sum:
    """Give every signal its own copy of the components that serve a single signal."""
    plain = tuple(part for part in state.parts if not part.several_signals)
    wide = tuple(part for part in state.parts if part.several_signals)
    return Sum((PerSeries(Sum(plain)), *wide)) if plain else state


def unnamed_ar1s(state: Sum) -> list[int]:
    return [i for i, part in enumerate(state.parts) if type(part) is AR1 and not part.name]


def by_persistence(state: Sum) -> Sum:
    """Put unnamed AR(1) components in order, most persistent first, if their roots are known."""
    places = unnamed_ar1s(state)
    found: list = [state.parts[i] for i in places]
    if len(found) < 2 or any(part.phi is None or is_traced(part.phi) for part in found):
        return state
    moved = dict(zip(places, sorted(found, key=lambda part: -float(part.phi)), strict=True))
    return Sum(tuple(moved.get(i, part) for i, part in enumerate(state.parts)))


def check_structure(families: Sequence[Family], state: Sum) -> None:
    for family in families:
        name = type(family).__name__
        if len(family.signals) > MAX_SIGNALS:
            raise ValueError(
                f"{name} has {len(family.signals)} signals, and product quadrature takes at most "
                f"{MAX_SIGNALS} in one density. If the observations are independent given their "
                "signals, pass a family for each series."
            )
        if family.support not in SUPPORTS:
            raise ValueError(f"{name}.support must be one of {list(SUPPORTS)}.")
        own = [family.signals[i] for i in supplied(family)]
        named = (*family.shock_signals, *family.location_signals, *family.quadratic_signals)
        if not {*named} <= {*family.signals} or not {*family.shock_signals.values()} <= {*own}:
            raise ValueError(
                f"{name}'s shock_signals, location_signals and quadratic_signals must name its "
                f"signals, {list(family.signals)}, and no shock may be another's."
            )
        if family.covariate not in (None, "exposure", "trials"):
            raise ValueError(f"{name}.covariate must be None, 'exposure' or 'trials'.")
    _check_levels(state._leaves() if not any(p.several_signals for p in state.parts) else [])
    for i in range(max((len(p.parts) for p in state.parts if isinstance(p, PerSeries)), default=0)):
        parts = [p.parts[i % len(p.parts)] for p in state.parts if isinstance(p, PerSeries)]
        _check_levels([leaf for part in parts for leaf in part._leaves()])


def _check_levels(leaves: Sequence[Component]) -> None:
    levels = [leaf for leaf in leaves if isinstance(leaf, Constant | Level | Trend)]
    if len(levels) > 1 and not all(isinstance(leaf, Constant) for leaf in levels):
        names = " and ".join(type(leaf).__name__ for leaf in levels)
        raise ValueError(
            f"{names} cannot be told apart: a diffuse start already sets the level of the signal. "
            "Keep only one of them."
        )
