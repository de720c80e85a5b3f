"""Seeded episodes that the tests and the benchmarks both run."""
