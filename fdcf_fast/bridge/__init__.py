"""The Python side of the MATLAB binding."""
