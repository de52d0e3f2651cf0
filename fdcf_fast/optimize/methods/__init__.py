"""The methods. Each is one call from a start to a ``Run``, and only they know the kernels' tiles."""
