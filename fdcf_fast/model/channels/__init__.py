"""The small-scale fading: its statistics, the APs' estimates of it, and draws of both."""
