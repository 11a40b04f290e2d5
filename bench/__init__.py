"""Benchmarks: `python -m bench` compares with peers, and asv tracks `bench/suites`."""
