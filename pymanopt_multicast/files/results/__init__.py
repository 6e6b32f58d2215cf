"""Result files: what they hold, and how each kind stores it."""
