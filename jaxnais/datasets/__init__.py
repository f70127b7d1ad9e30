"""Small example series. CREDITS.md, beside the data files, gives their sources."""

from ._load import nile, seatbelts, sp500

__all__ = ["nile", "seatbelts", "sp500"]
