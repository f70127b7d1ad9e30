"""The node filter, checked period by period: its marginals, residuals and predictions."""

from ._ahead import nodes_ahead
from ._results import by_nodes

__all__ = ["by_nodes", "nodes_ahead"]
