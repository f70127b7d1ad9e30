"""Parameters, families, components and presets. Private: import from `jaxnais`."""
