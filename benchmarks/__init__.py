"""Speed: asv suites, pytest-benchmark, and side-by-side comparisons with the peers."""
