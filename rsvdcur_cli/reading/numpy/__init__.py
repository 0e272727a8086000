"""NumPy's own formats."""
