"""The search over bit widths, links and sleep."""
