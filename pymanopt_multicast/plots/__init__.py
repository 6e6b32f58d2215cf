"""Plots. Each takes an ``ax`` and returns it."""
