"""Sweeps, their store, plots and the paper's figures."""
