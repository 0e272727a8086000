"""A result: its types, its report, its formats on disk and its plot."""
