"""The general engine. ``climb.py`` is the algorithm; the rest is what it stands on."""
