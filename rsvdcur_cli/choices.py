"""The values that options may take, default first. Free of NumPy, so that help stays fast."""

METHODS = ("deim", "qdeim", "qdeim-raw", "maxvol", "leverage", "greedy")
MIDDLES = ("optimal", "denoise", "interpolate")
SOLVERS = ("auto", "direct", "krylov", "double-gsvd")
SCALES = ("none", "center", "standard")
AXES = ("columns", "rows")
FORMATS = ("npy", "mtx", "csv")
MODELS = "identity, diag:FILE, cov:FILE, ar1:RHO[,VAR] and cs:RHO[,VAR]"
