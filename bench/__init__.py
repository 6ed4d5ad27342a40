"""The benchmarks. Each module named in `__main__` has a `run_benchmark()` that prints tables."""
