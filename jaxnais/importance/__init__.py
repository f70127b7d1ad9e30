"""Quadrature, the fixed point, samplers and estimators. Private: import from `jaxnais`."""
