"""Several files as one matrix, joined along the rows."""
