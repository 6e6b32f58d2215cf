"""Channel files in, results out."""
