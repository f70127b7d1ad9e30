"""The papers' studies, rerun: `python -m benchmarks.replication --help`."""
