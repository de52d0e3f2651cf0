"""Max-min power control as a fixed point in the multipliers."""
