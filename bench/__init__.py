"""Benchmarks beside the peers. `python -m bench` prints the comparison on generated problems."""
