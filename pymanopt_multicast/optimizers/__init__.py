"""Dinkelbach's iteration, the smooth optimizers inside it, and what they return."""
