"""Large-scale gains, and Monte Carlo over the small-scale fading."""
