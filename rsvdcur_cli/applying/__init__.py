"""Applying a stored model to new data."""
