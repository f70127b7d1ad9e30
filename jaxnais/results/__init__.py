"""Labelled results and summaries. Private: import from `jaxnais`."""
