"""Where pickles of version 0.2.0 look for their classes."""
