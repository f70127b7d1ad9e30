"""Maximum likelihood, smoothing, filtering and forecasting. Private: import from `jaxnais`."""
