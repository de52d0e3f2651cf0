"""Reading gains and allocations, and writing results."""
