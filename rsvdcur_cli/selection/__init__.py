"""What select adds to the paper: targets, costs, the fitted model and cross-validation."""
