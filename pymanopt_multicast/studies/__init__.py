"""Comparisons, Monte-Carlo studies, the benchmark and plots."""
