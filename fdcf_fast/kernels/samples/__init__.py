"""Samples in the users' layout, ``[draw, AP, UE, antenna]``: drawing them, and summing their moments."""
