"""The fitted model of any command: what a result stores, and all that `apply` and folds use."""
