"""The labels of an axis, and aligning two of them."""
