"""A stored model at work on new data."""
