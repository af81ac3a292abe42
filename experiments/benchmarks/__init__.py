"""Measurements of speed. Their results are kept in results/benchmarks/."""
