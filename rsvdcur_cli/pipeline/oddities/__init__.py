"""The check for what is not a measurement: rows, columns and cells unlike the others."""
