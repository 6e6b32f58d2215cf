"""The general engine. ``merit.py`` and ``climb.py`` are the algorithm; the rest serves them."""
