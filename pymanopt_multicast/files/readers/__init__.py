"""The arrays in a file, with a module per format."""
