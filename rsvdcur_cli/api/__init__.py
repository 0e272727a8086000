"""The public functions, and how each puts its result together."""
