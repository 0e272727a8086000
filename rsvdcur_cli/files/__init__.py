"""A reader for each format, and the writer of results."""
