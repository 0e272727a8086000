"""--folds: the whole selection again without each block of rows, judged on that block."""
