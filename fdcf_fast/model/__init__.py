"""From positions to gains, and from gains to a network and its allocations."""
