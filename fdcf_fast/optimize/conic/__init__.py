"""P3, the margin program, SCA, and one adapter per conic solver."""
