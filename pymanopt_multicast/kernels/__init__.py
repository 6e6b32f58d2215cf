"""Numba code: arrays in, arrays out. It imports nothing from the rest of the package."""
