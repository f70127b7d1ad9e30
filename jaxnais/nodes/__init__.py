"""A deterministic filter on evenly spaced nodes: exact for one state, and close for more."""

__all__ = []
