"""Starts and moves, on the plain arrays of an ``Iterate``."""
