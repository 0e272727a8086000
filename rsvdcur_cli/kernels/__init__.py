"""The numerical steps. They see only the matrix and weight protocols."""
