"""Choosing bit widths, links and sleep."""
