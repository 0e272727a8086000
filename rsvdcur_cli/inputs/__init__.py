"""From what a user gave to a checked matrix, or to a side input that is aligned with one."""
