"""The side-by-side measurements behind ``python -m benchmarks.compare``."""
