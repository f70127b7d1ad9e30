"""Sizes past which the package refuses, rather than run out of memory or time."""

MAX_LENGTH = 10_000_000
MAX_STATES = 256
MAX_DRAWS = 1_000_000
MAX_NODES = 100
MAX_SIGNALS = 3
# Precise observations are followed back this many periods at most, in search of a disturbance.
MAX_DELAY = 8
# Periods x states^2, and periods x disturbances x draws: each is the size of an array.
MAX_MOMENTS = 250_000_000
MAX_NORMALS = 4_000_000_000


def check_size(length: int, states: int, shocks: int = 0, draws: int = 0) -> None:
    if length > MAX_LENGTH:
        raise ValueError(f"The series has {length:,} periods; the limit is {MAX_LENGTH:,}.")
    if states > MAX_STATES:
        raise ValueError(
            f"The model has {states} states; the limit is {MAX_STATES}. A long seasonal period "
            "needs only a few with Seasonal(period, harmonics=3)."
        )
    if length * states**2 > MAX_MOMENTS:
        raise ValueError(
            f"Periods x states^2 is {length * states**2:,}; the limit is {MAX_MOMENTS:,}. Use "
            "fewer states or a shorter series."
        )
    if length * shocks * draws > MAX_NORMALS:
        raise ValueError(
            f"Periods x disturbances x draws is {length * shocks * draws:,}; the limit is "
            f"{MAX_NORMALS:,}. Use fewer draws, or average over several keys."
        )
